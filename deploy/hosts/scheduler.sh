#!/bin/sh
# A Dask scheduler with mutual TLS on one address, and its HTTP pages on loopback.
set -eu
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/tls.sh"

[ $# -ge 2 ] || refuse "usage: scheduler.sh CERTIFICATES ADDRESS [options of dask scheduler]"
require_tls "$1" scheduler
require_host "$2"
address=$2
shift 2

exec "${PYTHON:-python3}" -m distributed.cli.dask_scheduler \
    --protocol tls --host "$address" --port 8786 --dashboard-address 127.0.0.1:0 "$@"
