#!/usr/bin/env bash
# tutorial.sh PROJECT TOOL_FOLDER runs the commands that the tutorial gives for its script.
set -euo pipefail
rm -rf tutorial && mkdir tutorial && cd tutorial
ln -s "$1/examples" examples
sed -n '/^## A script as the simulator/,/^## ABC/p' "$1/docs/tutorial.md" | sed -n '/^```sh/,/^```$/p' | grep -v '^```' >commands.sh
PATH=$2:$PATH bash -e commands.sh

# The 95% intervals of both schools hold the R0 that made them.
holds() { awk -F, -v truth="$2" '$2 == "R0" && $5 < truth && truth < $11 { found = 1 } END { exit !found }' "$1/posteriors.csv"; }
holds results 2.5
holds second 4
