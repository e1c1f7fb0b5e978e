"""Lists the known layouts of log lines, in nginx's syntax. A new vendor takes one line.

When a log's layout is detected, each sampled line takes the first one here that fits it, so put
specific ones first. A line may have more words before and after. A layout needs a request or a URL.
`$_` is a column without a name.
"""

# ruff: noqa: E501

from emulator.readers.formats.matching import QUOTED

_WEB = "a web server log"

# fmt: off
LAYOUTS = [
    ("a Squid log", "$time $elapsed $client $result $bytes $method $url $ident $peer $type"),
    ("a Squid log", "$time $elapsed $client $result $bytes $method $url"),
    ("a Bunny CDN log", "$cache_status|$status|$time|$bytes|$zone|$client|$referer|$url|$edge|$agent|$request_id|$country"),
    ("an S3 log", '$owner $vhost [$time] $client $requester $request_id $s3_operation $s3_key "$request" $status $error $bytes $stored_size'),
    ("an S3 log", '$owner $vhost [$time] $client $requester $request_id $s3_operation $s3_key "$request" $status $error $bytes'),
    ("an HAProxy log", '$client [$time] $frontend $backend $timers $status $bytes $_ $_ $_ $_ $_ "$request"'),
    ("an HAProxy log", "$client [$time] $frontend $backend $timers $status $bytes"),
    ("an AWS load balancer's log", '$time $balancer $client $target $_ $_ $_ $status $target_status $received $bytes "$request"'),
    ("an Istio log", '[$time] "$request" $status $flags $details $termination "$failure" $received $bytes $duration $_ "$client" "$agent" "$request_id" "$vhost" "$upstream" $cluster $upstream_local $server_local $downstream'),
    ("an Envoy log", '[$time] "$request" $status $flags $received $bytes $duration $_ "$client" "$agent" "$request_id" "$vhost" "$upstream"'),
    ("an Envoy log", '[$time] "$request" $status $flags $received $bytes'),
    ("an Alibaba Cloud CDN log", '[$time] $client $proxy $duration "$referer" "$request" $status $received $bytes $cache_status'),
    ("an Nginx Proxy Manager log", '[$time] $cache_status $upstream_status $status - $method $scheme $vhost "$url" [Client $client] [Length $bytes]'),
    ("a LanCache log", '[$vhost] $client / $forwarded $_ $remote_user [$time] "$request" $status $bytes "$referer" "$agent" "$cache_status" "$upstream" "$range"'),  # the web site is the service, such as steam, since LanCache keeps one copy for all its hosts
    (_WEB, '$site $client $_ $remote_user [$time] "$request" $status $bytes'),  # virtual hosts
    (_WEB, '$client $_ $remote_user [$time] "$request" $status $bytes'),  # common and combined
    (_WEB, '$client $_ $remote_user [$time] "$request" $status'),
    (_WEB, '$client $_ $remote_user [$time] "$request"'),
    (_WEB, '"$request" $status $bytes'),
    (_WEB, '"$request" $status'),
    (_WEB, '"$request"'),
]
# fmt: on

# In these formats, $bytes counts a response's headers too.
COUNT_HEADERS = {
    "a Squid log",
    "an HAProxy log",
    "an AWS load balancer's log",
    "an Alibaba Cloud CDN log",
}

# A variable must match its pattern here. Any other is one word, or all that stands between its
# quotation marks, brackets or bars. RE2 is fastest where each character settles which alternative
# is meant.
VALUE_PATTERNS = {
    "time": r"\d{9,19}(?:\.\d+)?|\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}[T :][\d:.,]+ ?(?:[-+][\d:]+|[A-Z]+)?",
    "request": rf'[A-Z]{{3,}} [^\s"]{QUOTED}',
    "status": r'[1-9]\d\d|0(?:00)?|"\d{3}"|-1',
    "result": r"[A-Z_]+/\d{3}",
    "bytes": r'\+?\d+|"\d+"|-',
    "received": r"\d+|-",
    "elapsed": r"-?\d+",
    "site": r"(?:[\w-]+\.)+[A-Za-z][\w-]+(?::\d+)?",
    "timers": r"(?:[-+]?\d+/){4}[-+]?\d+",
    "flags": r"-|[A-Z,]+",
    "s3_operation": r"(?:REST|WEBSITE)\.\S+",
}
BRACKETED_TIME = r"\d{1,4}[-/.][^\]]*"
ADDRESSES = r"[^\s,]+(?:, ?[^\s,]+)*"
COLUMN_NAMES = {"_": "", "result": "status"}  # for variables whose columns are named otherwise
