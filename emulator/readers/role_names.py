"""The usual names of a log's columns, the likeliest first, as `columns.plain` spells them."""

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

_TIME_STEMS = ("timestamp", "time", "ts", "epoch", "arrival", "arrivaltime", "unixtime", "t")
TIME_NAMES = [
    *("timestamp", "datetime", "time", "ts", "unixtime", "epoch", "date", "when", "t", "arrival"),
    *(stem + unit for stem in _TIME_STEMS for unit in UNIT_WORDS),
    *("eventtime", "createdat", "requestedat", "timelocal", "timeiso8601", "arrivaltime"),
    *("clocktime", "startutc", "edgestarttimestamp"),
]
# As often a duration as a time.
VAGUE_TIME_NAMES = ["requesttime", "starttime", "start", "msec"]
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
EDGE_NAMES = [
    *("xedgelocation", "edgecolocode", "edgecoloid", "edgelocation", "edge", "edgeid"),
    *("pop", "colo"),
    *("cache", "cacheid", "cachename", "node", "nodeid", "server", "serverid", "datacenter"),
]
REPEAT_NAMES = ["opcount", "count", "repeats", "requests", "hits", "views"]
# Where these stand, the other names mean what nginx's variables do.
NGINX_NAMES = ["timelocal", "timeiso8601", "msec", "requesturi", "bodybytessent", "upstreamaddr"]
REFERRER_NAMES = ["httpreferer", "referer", "referrer", "csreferer"]
