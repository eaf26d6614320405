#!/usr/bin/env bash
# The commands and flags that 0.3.0 added, the columns and keys of their files, and files that it
# saved. Frozen: if this fails, mend the tool. It needs recal on the path.
set -euo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR
saved=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

# has PREFIX SUFFIX FILE WORD...
has() { for word in "${@:4}"; do grep -qF -- "$1$word$2" "$3" || { echo "$3 lacks $word" >&2 && exit 1; }; done; }
# near FILE LINE COLUMN VALUE TOLERANCE
near() { awk -F, -v n="$2" -v c="$3" -v v="$4" -v t="$5" 'NR == n { ok = $c > v - t && $c < v + t } END { exit !ok }' "$1"; }

# x and y are a, each with uniform noise.
cat >model.sh <<'SCRIPT'
awk -v a="$1" -v s="$2" 'BEGIN { s = s * 16807 % 2147483647; print "x,y"; print a + s % 1000 / 5000 "," a + s % 997 / 5000 }'
SCRIPT
printf 'name,x,y\nlow,0.3,0.3\nhigh,0.8,0.8\n' >obs.csv

recal simulate --prior 'a=uniform(0,1)' --simulations 200 --shard 1/2 --jobs 2 --save part.recal -- sh model.sh {a} {seed}
recal infer --table part.recal --prior 'a=uniform(0,1)' --new-prior 'a=beta(2,2)' --observed obs.csv --by name --out table
[[ $(head -1 table/draws.csv) == observation,weight,a,label ]]
[[ $(head -1 table/predictive.csv) == observation,draw,x,y,label ]]
has '"' '":' table/summary.json \
  joint verdict methods share label effective_draws parameters_at_fault local_checks predictive_source mode

# The checkpoint holds every run, so the program is not started.
cp "$saved/study.runs" .
echo 'exit 1' >model.sh
recal infer --prior 'a=uniform(0,1)' --simulations 300 --rounds off --method abc --timeout 60 --checkpoint study.runs \
    --observed-values x=0.5,y=0.5 --save again.fit --out study -- sh model.sh {a} {seed}
[[ -s study/simulations.recal && -s again.fit ]]
near study/posteriors.csv 2 3 0.4 0.03

# Each value is this release's answer. The tolerances allow for the draws of another processor.
recal infer --fit "$saved/likelihood.fit" --observed-values x=0.5,y=NA --out missing
near missing/posteriors.csv 2 3 0.4064 0.005
near missing/posteriors.csv 2 4 0.0563 0.005
printf 'subject,x\nA,0.42\nA,0.5\nB,0.9\nA,0.57\n' >trials.csv
recal infer --fit "$saved/trials.fit" --observed trials.csv --trials --by subject --out trials
near trials/posteriors.csv 2 3 0.5118 0.005
recal choose --fit "$saved/choice.fit" --observed-values x=1.1 --out choice
near choice/models.csv 2 3 0.3036 0.001

for command in infer choose simulate; do recal $command --help >$command.txt; done
has '  ' ' ' infer.txt --batch --by --checkpoint --covariates --fit --jobs --new-prior --prior --rounds --save --series \
  --simulations --timeout --trials
has '  ' ' ' choose.txt --by --covariates --fit --save --series --trials
has '  ' ' ' simulate.txt --batch --bounds --checkpoint --jobs --prior --save --seed --series --shard --simulations \
  --summaries --timeout --trials
