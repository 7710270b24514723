# shellcheck shell=sh
# Shared by scheduler.sh and worker.sh.

refuse() {
    echo "$1" >&2
    exit 2
}

# require_tls FOLDER ROLE: make Dask use that role's certificate, and accept nothing but TLS.
require_tls() {
    for file in ca.pem "$2.pem" "$2.key"; do
        [ -r "$1/$file" ] ||
            refuse "cannot read $1/$file; copy it from the folder that certificates.py made"
    done
    folder=$(CDPATH='' cd -- "$1" && pwd)
    export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
    export DASK_DISTRIBUTED__COMM__TLS__CA_FILE="$folder/ca.pem"
    # CLIENT too, because the driver of a detached sweep is a client that runs on a worker.
    for use in SCHEDULER WORKER CLIENT; do
        export "DASK_DISTRIBUTED__COMM__TLS__${use}__CERT=$folder/$2.pem"
        export "DASK_DISTRIBUTED__COMM__TLS__${use}__KEY=$folder/$2.key"
    done
}

# Dask takes a missing host to mean every interface.
require_host() {
    case $1 in
        '' | :[0-9]* | -* | *://*) refuse "'$1' is no address to listen on; give one like 127.0.0.1" ;;
    esac
}
