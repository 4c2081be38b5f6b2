#!/bin/sh
# Fills a folder with the three files that `--tls` reads. Whoever can read them can run code on the cluster.
set -eu
folder=${1:?usage: make-certificates.sh FOLDER}
umask 077
mkdir -p "$folder"
cd "$folder"
if [ -s ca.pem ]; then
    echo "$folder already has certificates."
    exit
fi
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 3650 \
    -subj /CN=gazeconv -keyout key.pem -out cert.pem
cp cert.pem ca.pem
