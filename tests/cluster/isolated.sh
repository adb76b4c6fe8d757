#!/bin/sh
# Run a command in fresh network and mount namespaces: `unshare --net --mount sh isolated.sh ...`.
set -eu
ip link set lo up
ip addr add 127.0.0.2/8 dev lo  # Slurm resolves no name unless there is a second address
export SWEEPLESS_TEST_ISOLATED=1
exec "$@"
