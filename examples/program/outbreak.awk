#!/usr/bin/awk -f
# Influenza in a school of 500: outbreak.awk R0 PERIOD SEED prints three summaries.

function binomial(n, p,    successes) {
  while (n-- > 0) successes += rand() < p
  return successes + 0
}

BEGIN {
  r0 = ARGV[1]; period = ARGV[2]; srand(ARGV[3] + 0)
  susceptible = 498
  for (infectious = 2; infectious > 0; infectious += infected - binomial(infectious, 1 / period)) {
    infected = binomial(susceptible, 1 - exp(-r0 / period * infectious / 500))
    susceptible -= infected
    day++
    if (infected > peak) { peak = infected; peak_day = day }
  }
  if (susceptible > 478) { print "the outbreak died out unnoticed" > "/dev/stderr"; exit 1 }
  print "total,peak,peak_day"
  print 498 - susceptible "," peak "," peak_day
}
