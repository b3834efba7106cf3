#!/bin/sh
# A Dask cluster for `tranchery backfill --dask tcp://ADDRESS:8786`.
#
#   on one machine:  dask-cluster.sh scheduler ADDRESS
#   on each worker:  dask-cluster.sh worker ADDRESS
#
# Every machine needs the same Tranchery release. Run the backfill with a TRANCHERY_DATABASE_URL and a PREFECT_API_URL
# that the workers can reach; both travel with each task. Dask has no authentication of its own, so keep it on a
# private network or turn on its TLS.
set -eu
address=${2:-127.0.0.1}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

case ${1:-} in
  scheduler) exec dask scheduler --host "$address" --port 8786 --dashboard-address 127.0.0.1:8787 ;;
  worker) exec dask worker "tcp://$address:8786" --nworkers "$(env -u OMP_NUM_THREADS nproc)" --nthreads 1 --dashboard-address 127.0.0.1:0 ;;
  *) echo "usage: $0 scheduler|worker [ADDRESS]" >&2; exit 2 ;;
esac
