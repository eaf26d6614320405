#!/usr/bin/env bash
# The commands and flags that 0.2.0 added, and the columns and keys of their files. Frozen: if this
# fails, mend the tool. It runs in an empty folder, with recal on the path.
set -euo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR

# has PREFIX SUFFIX FILE WORD...
has() { for word in "${@:4}"; do grep -qF -- "$1$word$2" "$3" || { echo "$3 lacks $word" >&2 && exit 1; }; done; }

awk 'BEGIN { srand(1); OFS = ","; print "scenario,a,b,x,y"
  for (i = 0; i < 900; ++i) { a = rand(); b = rand(); print i % 2 + 1, a, b, a + i % 2 + rand() / 4, b + rand() / 4 } }' >sims.csv
printf 'x,y\n0.6,0.5\n0.3,0.7\n' >obs.csv
gzip -c sims.csv >sims.csv.gz

recal infer --table sims.csv.gz --model-column scenario --model 1 --params a:b --summaries-from-observed \
    --observed obs.csv --bounds a=0:1 b=0:inf --method abc --draw-count 100 --out results
[[ $(head -1 results/draws.csv) == observation,weight,a,b ]]
[[ $(head -1 results/posteriors.csv) == observation,parameter,mean,sd,q2.5,q5,q25,q50,q75,q95,q97.5 ]]
[[ -s results/report.html ]]
has '"' '":' results/summary.json \
  recal_version method rows total usable used held_out level coverage value standard_error gain_from_doubling \
  warnings settings parameters name lower upper bounds_source discrete rounds observations observation observed \
  goodness_of_fit p_value fits summaries_at_fault mean sd q2.5 q5 q25 q50 q75 q95 q97.5 relative_width

recal choose --table sims.csv --model-column scenario --summaries x,y --observed obs.csv \
    --method logistic --tol 0.5 --kernel uniform --priors 1=1,2=1 --recalibrate off --out choice
[[ $(head -1 choice/models.csv) == observation,model,probability ]]
[[ -s choice/report.html ]]
has '"' '":' choice/summary.json \
  recal_version warnings settings models name rows prior methods log_loss chosen correction_kept check error_rate \
  confusion reliability predicted observed observations observation best probability uncalibrated bayes_factors \
  fit_p_value fits summaries_at_fault

recal run --table sims.csv --params a,b --exclude scenario --observed obs.csv --observed-row 1 --accept 200 --shrink on

for command in infer choose run; do
  recal $command --help >$command.txt
  has '  ' ' ' $command.txt --allow-unfinished --decimal --exclude --model --model-column --observed --observed-row \
    --observed-values --out --param-table --params --seed --separator --summaries --summaries-from-observed --table \
    --threads --total-rows --weight
done
has '  ' ' ' infer.txt --bounds --discrete --draw-count --method
has '  ' ' ' choose.txt --accept --kernel --method --model-names --priors --radius --recalibrate --tol
