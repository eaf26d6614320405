#pragma once

// The HTML report and the plotting behind it.

#include <recal/report/abc/page.hpp>
#include <recal/report/plot/layers.hpp>
#include <recal/report/plot/plot.hpp>
