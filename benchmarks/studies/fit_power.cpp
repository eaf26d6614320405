// The power of the test of fit, for docs/trust.md.

#include <cstdio>

#include "studies/misfits.hpp"

int main() {
  constexpr int tables = 10;
  std::printf("%-30s %6s %13s %7s %12s\n", "misfit", "width", "false alarms", "caught",
              "right cause");
  for (const double width : {10, 100, 1000, 10'000}) {
    for (const misfits::Misfit& misfit : misfits::all(width)) {
      misfits::Power mean;
      for (std::uint64_t table = 0; table < tables; ++table) {
        const misfits::Power own = power_against(misfit, 2000, 200, 2 * table);
        mean = {mean.false_alarms + own.false_alarms / tables, mean.caught + own.caught / tables,
                mean.explained + own.explained / tables};
      }
      std::printf("%-30s %6.0f %13.1f %7.0f %12.0f\n", misfit.name.c_str(), width,
                  100 * mean.false_alarms, 100 * mean.caught, 100 * mean.explained);
    }
  }
}
