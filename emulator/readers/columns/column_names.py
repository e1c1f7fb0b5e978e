"""Lists the column names that the readers know. `roles.choose` has the order of the guesses.

Each list has the likeliest name first. Names are spelt as `table_columns.plain` spells them: in
lower case, with only letters and digits. A *vague* name often means something else, so it needs
more evidence than a *sure* one.
"""

import re

UNIT_SPELLINGS = {
    "s": ("seconds", "s", "sec", "secs"),
    "ms": ("milliseconds", "ms", "msec", "millis", "milli"),
    "us": ("microseconds", "us", "μs", "usec", "micros"),
    "ns": ("nanoseconds", "ns", "nsec", "nanos"),
    "min": ("minutes", "min", "mins"),
    "h": ("hours", "h", "hrs"),
    "days": ("days",),
    "filetime": ("ticks of 100 ns",),
}
UNIT_WORDS = {word: unit for unit, words in UNIT_SPELLINGS.items() for word in words}

_KINDS = ["content", "item", "video", "movie", "file", "object", "obj", "page", "article", "asset"]
VAGUE_CONTENT_NAMES = ["name", "id"]
CONTENT_NAMES = [
    *(kind + "id" for kind in _KINDS),
    *_KINDS,
    *("url", "uri", "path", "filename", "key", "resource", "title", "pagetitle"),
    *("requesturi", "requesturl", "requestpath", "clientrequesturi", "clientrequestpath"),
    *("csuristem", "csuri", "urlpath", "urloriginal", "pagepath", "pagepathandscreenclass"),
    *("objectkey", "cachekey", "requestline", "request"),
    *("documenturi", "requestfilename", "hashedpathquery", "hashedhostpath"),
    *VAGUE_CONTENT_NAMES,
]
SURE_CONTENT_NAMES = [name for name in CONTENT_NAMES if name not in VAGUE_CONTENT_NAMES]
_TIME_STEMS = ("timestamp", "time", "ts", "epoch", "arrival", "arrivaltime", "unixtime", "t")
TIME_NAMES = [
    *("timestamp", "datetime", "time", "ts", "unixtime", "epoch", "date", "when", "t", "arrival"),
    *(stem + unit for stem in _TIME_STEMS for unit in UNIT_WORDS),
    *("eventtime", "createdat", "requestedat", "timelocal", "timeiso8601", "arrivaltime"),
    *("clocktime", "startutc", "edgestarttimestamp", "relativeunix"),
]
# A column with one of these names holds a duration as often as a time.
VAGUE_TIME_NAMES = ["requesttime", "starttime", "start", "msec"]
SQUID_DURATION = "elapsed"
NGINX_DURATION_NAMES = ["requesttime", "rt"]
ARRIVAL_TIME = re.compile(r"start|begin|arriv|request|receiv", re.I)  # in any part of a time's name
CLIENT_NAMES = [
    *(
        kind + end
        for kind in ("client", "user", "viewer", "device", "customer")
        for end in ("id", "")
    ),
    *("uid", "username", "clientip", "ip", "remoteaddr", "sessionid", "session"),
    *("remoteip", "cip", "csip", "clienthost", "clientaddr", "clientaddress", "remotehost"),
    *("remoteaddress", "ipaddress", "sourceip", "srcip", "host"),
    *("httpxforwardedfor", "httpxrealip", "httpcfconnectingip", "httptrueclientip"),
    *("realipremoteaddr", "proxyprotocoladdr", "remoteuser"),
]
METHOD_NAMES = [
    *("method", "csmethod", "requestmethod", "clientrequestmethod", "httpmethod", "verb"),
    *("op", "operation"),
]
STATUS_NAMES = [
    *("status", "statuscode", "scstatus", "downstreamstatus", "edgeresponsestatus", "httpstatus"),
    *("responsecode", "responsestatus", "response", "code"),
]
# The site whose cache served a line. The code calls it an edge, since a site is also a web site.
_EDGE_OWNERS = ("edge", "xedge", "server", "serving", "cache", "cdn", "fastly")
_EDGE_PLACES = ("pop", "colo", "datacenter", "datacentre", "dc")
EDGE_NAMES = [
    stem + end
    for stem in (
        *(owner + place for owner in ("", *_EDGE_OWNERS) for place in _EDGE_PLACES),
        *(owner + place for owner in _EDGE_OWNERS for place in ("location", "site", "region")),
        *("edge", "pointofpresence"),
    )
    for end in ("", "code", "id", "name")
]
# A column with one of these names may just as well name the one machine that wrote the log.
VAGUE_EDGE_NAMES = [
    *("site", "siteid", "cache", "cacheid", "cachename", "cachenode", "edgenode", "edgeserver"),
    *("node", "nodeid", "server", "serverid"),
]
NOT_THE_EDGE = re.compile(r"upstream|backend|origin|shield|client|user|geo", re.I)
# A column with a few values names no site if its name says that they are something else.
NOT_A_SITE = re.compile(rf"{NOT_THE_EDGE.pattern}|proto|tls|ssl|version|cipher|scheme|type", re.I)
# A column with one of these names shows whether only a sample of the requests was logged.
SAMPLING_NAMES = [
    stem + end
    for stem in ("sample", "sampling")
    for end in ("interval", "rate", "ratio", "factor", "weight", "percent", "percentage")
]
# A column with one of these names may say how many requests a line of a log stands for.
REPEAT_NAMES = ["opcount", "count", "repeats", "requests", "hits", "views"]
# If a log has one of these names, its other names mean what nginx's variables do.
NGINX_NAMES = ["timelocal", "timeiso8601", "msec", "requesturi", "bodybytessent", "upstreamaddr"]
REFERRER_NAMES = ["httpreferer", "referer", "referrer", "csreferer"]
COUNT_NAMES = [
    *("count", "counts", "views", "viewcount", "countviews", "pageviews", "requests", "hits"),
    *("requestcount", "plays", "downloads", "frequency", "freq", "popularity", "weight"),
    *("probability", "share", "total", "n", "screenpageviews", "weeklyviews", "totalviews"),
    "clicks",
]
CACHE_STATUS_NAMES = [
    *("cachestatus", "upstreamcachestatus", "cachecachestatus", "cfcachestatus", "xcachestatus"),
    *("xedgeresulttype", "xedgeresponseresulttype", "xcache", "senthttpxcache", "cacheresult"),
    *("fastlyinfostate", "responsestate", "handling", "hitmiss", "respheadersxcache", "cache"),
    *("senthttpcachestatus", "respheaderscachestatus", "responseheaderscachestatus"),
]
# These name the response's header. The request's, as in nginx's $http_cache_control, does not
# count.
CACHE_CONTROL_NAMES = [
    *("cachecontrol", "senthttpcachecontrol", "upstreamhttpcachecontrol", "sccachecontrol"),
    *("respheaderscachecontrol", "responseheaderscachecontrol", "responsecachecontrol"),
    "downstreamcachecontrol",
]
_RESPONSE_HEADERS = ("", "upstreamhttp", "senthttp", "respheaders", "responseheaders", "response")
EDGE_CONTROL_NAMES = [
    start + header
    for header in ("cloudflarecdncachecontrol", "cdncachecontrol", "surrogatecontrol")
    for start in _RESPONSE_HEADERS
]
EXPIRES_NAMES = [start + "expires" for start in (*_RESPONSE_HEADERS, "sc")]
# A bare `age` is that of the cache's own copy, and says nothing of what reached it.
UPSTREAM_AGE_NAMES = ["upstreamhttpage", "upstreamage", "originage", "backendage", "berespage"]
_IN_SECONDS = ("", *UNIT_SPELLINGS["s"])
EDGE_TTL_NAMES = [
    stem + unit
    for stem in ("edgettl", "edgecachettl", "cdnttl", "cachettl", "berespttl", "smaxage")
    for unit in _IN_SECONDS
]
TTL_NAMES = [
    stem + unit for stem in ("maxage", "ttl", "objttl", "timetolive") for unit in _IN_SECONDS
]
# The next two patterns are matched against a name's words, with spaces between them.
LIFETIME = re.compile(r"\b(?:ttl|s? ?max ?age|life ?time|expir\w+|(?:cache|edge) control)\b")
NOT_THE_CACHES_LIFETIME = re.compile(
    r"^http |\b(?:req|request|cs|client|browser|dns|ip|tcp|cookie|token|session|cert\w*)\b"
)

# A content's id is completed by its web site, its query and its range, which have these names.
SITE_NAMES = [
    *("httphost", "requesthost", "clientrequesthost", "cshost", "xhostheader", "hostheader"),
    *("authority", "vhost", "virtualhost", "urldomain", "host", "domain", "site", "servername"),
    *("sitename", "ssitename", "domainname", "requestheadershost", "reqhost"),
]
# These name web sites whatever their cells look like. A `host` or a `site` may be an edge's name.
SURE_SITE_NAMES = ["vhost", "virtualhost", "ssitename", "httphost", "cshost"]
QUERY_NAMES = [
    *("csuriquery", "querystring", "query", "args", "uriquery", "urlquery", "requestquery"),
    *("clientrequestquery", "querystr"),
]
RANGE_NAMES = [
    *("senthttpcontentrange", "contentrange", "sccontentrange", "respheaderscontentrange"),
    *("httprange", "range", "csrange", "byterange", "requestrange", "rangeheader"),
    "requestheadersrange",
]
RANGE_END_NAMES = [("scrangestart", "scrangeend"), ("rangestart", "rangeend")]

# These patterns match any part of a name, and tell whose address or host the column holds.
VISITOR = re.compile(r"remote|forward|fwd|xff|(?:real|connecting|client).?ip|^(?:src|addr)$", re.I)
SERVER = re.compile(r"upstream|backend|origin|server|destination|target|^(?:host|dest|dst)$", re.I)
NOT_THE_SITE = re.compile(r"upstream|backend|origin|refer|client|remote|source|agent", re.I)

# The usual names of sizes, for formats to look for. `size_columns` chooses by the patterns below.
SIZE_NAMES = [
    *("objsize", "objectsize", "filesize", "contentlength", "size", "sizebytes", "bytes"),
    *("bodybytessent", "bytessent", "scbytes", "responsebytes", "responsesize", "valuesize"),
    *("downstreamcontentsize", "edgeresponsebodybytes", "edgeresponsebytes", "totalresponsesize"),
]
_FILES = (
    "obj|object|file|content|value|video|movie|media|asset|item|segment|chunk|blob|package"
    "|original|compressed|uncompressed"
)
_RESPONSE = "(?:http|edge)?(?:response|resp|res|reply)"
_SENT = "sent|out|served|delivered|transfer|transferred|download|downloaded"
_AMOUNT = "(?:size|bytes|length)"
# Matched against a name without its unit, or with `bytes` in the unit's place.
FILE_SIZE = rf"(?:{_FILES})(?:size|bytes)|(?:content|file|object)length"
BARE_SIZE = "size|grösse|groesse|dateigrösse|taille|tamaño|tamanho|dimensione|размер"
BODY_SIZE = rf"(?:{_RESPONSE})?(?:body|payload){_AMOUNT}(?:sent)?|downstreamcontentsize"
SENT_SIZE = rf"(?:sc)?bytes|bytes(?:{_SENT})|(?:{_SENT}|{_RESPONSE}){_AMOUNT}|{_RESPONSE}written"
TOTAL_SENT_SIZE = rf"total{_RESPONSE}(?:size|bytes)(?:sent)?|total(?:size|bytes)sent"
READ_SIZE = rf"read{_AMOUNT}|bytesread"
TOTAL_SIZE = "total(?:size|bytes)|senthttpcontentlength"
# A column of numbers may hold sizes if its name has one of these words, and none of the next set.
SIZE_HINTS = {"size", "bytes", "length", "len", "written", "sent", "read", "out", "volume"}
NOT_AN_AMOUNT_WORDS = {
    *("id", "port", "pid", "asn", "status", "code", "time", "duration", "elapsed", "latency"),
    *("ms", "us", "ttl", "age", "rating", "year", "offset", "version", "index", "number"),
}
# With one of these words in its name, a unit alone does not make a column the response's size.
NOT_SIZE_WORDS = {
    *("request", "req", "cs", "in", "received", "recv", "read", "rx", "upload", "uploaded"),
    *("upstream", "origin", "backend", "header", "headers", "key", "cache", "buffer", "window"),
    *("memory", "mem", "ram", "disk", "free", "quota", "limit", "max", "min", "offset", "range"),
    *("start", "end", "first", "last", "s", "sec", "second", "per", "rate", "speed", "bitrate"),
    *("bandwidth", "throughput", "time", "id", "plan", "storage", "capacity"),
}
NOT_SIZE_PARENT = re.compile(r"upstream|origin|backend|headers$|(?:request|req)(?:\.body)?$", re.I)
# These count a response's headers as well as its body.
WITH_HEADERS_NAMES = [
    *("bytessent", "scbytes", "sentbytes", "edgeresponsebytes", "totalbytes", "totalbytessent"),
    *("totalresponsesize", "totalresponsebytes", "httprequestresponsesize"),
]
# S3's object size is given an unusual name, so that the bytes sent on the same line are chosen.
S3_OBJECT_SIZE = "stored_size"
