#!/bin/sh
# A Dask worker with mutual TLS on one address, and its HTTP pages on loopback.
set -eu
# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/tls.sh"

[ $# -ge 3 ] ||
    refuse "usage: worker.sh CERTIFICATES ADDRESS tls://SCHEDULER:PORT [options of dask worker]"
require_tls "$1" worker
require_host "$2"
case $3 in
    tls://*) ;;
    *) refuse "the scheduler's address must start with tls://" ;;
esac
address=$2 scheduler=$3
shift 3

exec "${PYTHON:-python3}" -m distributed.cli.dask_worker "$scheduler" \
    --protocol tls --host "$address" --no-dashboard --dashboard-address 127.0.0.1:0 "$@"
