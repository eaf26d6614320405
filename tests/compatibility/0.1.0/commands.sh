#!/usr/bin/env bash
# The command lines of the manual of 0.1.0, its flags, and the columns and keys of its files. Frozen:
# if this fails, mend the tool. It runs where manual.cpp has run, with recal on the path.
set -euo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR
cd files

# Inputs under the manual's names: a normal sample's mean, sd and maximum, roughly.
awk 'function z() { return sqrt(-2 * log(1 - rand())) * cos(6.283185 * rand()) }
  BEGIN { srand(1); OFS = ","; for (i = 0; i < 4000; ++i) { m = 2 * z(); s = exp(z() / 2)
    print m, s, m + s * z() / 4, s * exp(z() / 6), m + s * (2 + z() / 2) } }' >values.csv
with_header() { echo "$1" && cut -d, -f"$2" values.csv; }
with_header mu,sigma,mean,sd,max 1-5 >sims.csv
with_header theta,rho,mean,sd,max 1-5 | gzip >sims.csv.gz
with_header mu,sigma 1,2 | tee param.csv | tr , ' ' >par.txt
with_header mean,var 3,4 | tr , ' ' >stats.txt
with_header mean,sd,max 3-5 >sumstat.csv
printf 'mean,sd,max\n0.7,1.6,3.4\n' >target.csv

printf 'mean,sd,max\n0,1,2\n1,1,3\n0.7,1.6,3.4\n' >obs.csv
zcat sims.csv.gz | recal run --table - --params theta,rho --observed obs.csv --observed-row 3 --accept 1000
cp target.csv obs.csv
recal run --param-table par.txt --table stats.txt --observed-values mean=3.4,var=0.14 --tol 0.01
recal run --observed target.csv --param-table param.csv --table sumstat.csv \
    --tol 0.01 --adjust hetero --transform sigma=log --out results
recal check --table sims.csv --params mu,sigma --observed obs.csv --accept 100,500,2000
recal run --table sims.csv --params mu,sigma --observed obs.csv --transform sigma=log --out results
[[ $(head -1 results/samples.csv) == row,weight,mu,sigma,mu_abc,sigma_abc,mu_p,sigma_p ]]
[[ -s results/report.html ]]

# has PREFIX SUFFIX FILE WORD...
has() { for word in "${@:4}"; do grep -qF -- "$1$word$2" "$3" || { echo "$3 lacks $word" >&2 && exit 1; }; done; }

recal run --table outbreak.recal --observed-values total=451,peak=52,peak_day=23 \
    --transform R0=log,period=log --validate 200 --out results
has '"' '":' results/summary.json \
  recal_version rows total usable accepted failed_fits bandwidth effective_size warnings \
  settings command summaries scale kernel adjustment p\ regression seed observed parameters \
  name before mean sd lower_95 median upper_95 after saturated calibration verdict \
  kolmogorov_smirnov statistic p_value cook_gelman_rubin mean_p score_mean score_sd \
  coverage nominal actual band ecdf bandwidth_choice k path disagreement mean_error \
  sd_error validation level coverage_before value standard_error coverage_after \
  crps_before crps_after crps_change
recal check --table sims.csv --params mu,sigma --observed obs.csv --out results
has '"' '":' results/check.json recal_version command parameters warnings prediction bandwidth \
  test_rows error coverage calibration

sed -i.old '1s/mu,sigma/a,b/' sims.csv
recal run --table sims.csv --params a,b --observed obs.csv --out results
recal draws --table sims.csv --params a,b --observed obs.csv --accept 500 --list > rows.txt
mkdir fits
head -200 sims.csv >fits/observed.csv # The prior stands in for every fit.
while read -r row; do ln fits/observed.csv "fits/$row.csv"; done <rows.txt
recal draws --table sims.csv --params a,b --observed obs.csv --accept 500 \
    --draws 'fits/{row}.csv' --observed-draws fits/observed.csv --out results
grep -qF '"accepted": 500' results/summary.json

for command in run check draws; do
  recal $command --help >$command.txt
  has '  ' ' ' $command.txt --accept --allow-unfinished --decimal --discrete --kernel --observed --observed-row \
    --observed-values --out --param-table --params --radius --scale --seed --separator \
    --summaries --table --threads --tol --total-rows --weight
done
has '  ' ' ' run.txt --adjust --components --degree --margin --noisy --p-regression --recalibrate-accept \
  --reduce --refit-accept --transform --validate
has '  ' ' ' check.txt --adjust --components --degree --reduce --test-rows --transform
has '  ' ' ' draws.txt --draw-weight --draws --list --observed-draws --p-regression
