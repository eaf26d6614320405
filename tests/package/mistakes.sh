#!/usr/bin/env bash
# A likely mistake must give one compiler error, in a few lines, that names the requirement.
set -uo pipefail
status=0

# expect TEXT HEADER STATEMENTS [FLAG]
expect() {
  local output
  # shellcheck disable=SC2086
  output=$("$CXX" -std=c++20 -fsyntax-only -I"$SOURCE/include" $INCLUDES ${4:-} -x c++ - 2>&1 <<<"
    #include <recal/$2.hpp>
    struct OnlyCdf { double cdf(double) const; };
    int main() { $3 }")
  if [[ $(grep -c 'error:' <<<"$output") != 1 || $(wc -l <<<"$output") -gt 40 ]] ||
    ! grep 'error:' <<<"$output" | grep -qF "$1"; then
    printf 'Expected one short error saying "%s", but got:\n%s\n' "$1" "$output"
    status=1
  fi
}

prior='[](recal::Rng& rng) { return rng.uniform(); }'
expect 'a Simulator is called as' model/simulate \
  "recal::simulate(recal::Model{$prior, [](const auto& theta) { return theta[0]; }}, 10);"
expect 'a Summary is called as' model/simulate \
  "recal::simulate(recal::Model{$prior, [](const auto&, recal::Rng&) { return 1.0; },
                                [](double) { return std::string{}; }}, 10);"
expect 'a Prior is called as' model/simulate \
  "recal::simulate(recal::Model{OnlyCdf{}, [](const auto&, recal::Rng&) { return 1.0; }}, 10);"
expect 'cdf(x) and quantile(p)' recal \
  "const recal::AbcSample* sample = nullptr;
   recal::AnalyticApproximation approximation{[](const recal::Dataset&) { return OnlyCdf{}; }};
   recal::Recalibrator{approximation}.recalibrate(*sample);"
expect 'an Approximation has a member' abc/recalibrator/recalibrator \
  "const recal::AbcSample* sample = nullptr; recal::Recalibrator{OnlyCdf{}}.recalibrate(*sample);"
expect 'recal needs NaN' error '' -ffast-math

# Each part of -ffast-math that can change a result is refused, by the compiler or else by the program.
program=$(mktemp)
trap 'rm -f "$program"' EXIT
for flag in -ffinite-math-only -funsafe-math-optimizations; do
  output=$({ "$CXX" -std=c++20 -O2 $flag -I"$SOURCE/include" -x c++ - -o "$program" && "$program"; } 2>&1 <<<"
    #include <recal/detail/arithmetic.hpp>
    int main() { recal::detail::require_strict_arithmetic(); }")
  grep -q 'fast-math flag' <<<"$output" || { echo "$flag was not refused: $output" && status=1; }
done
exit $status
