#pragma once

// The HTML report and the plotting behind it.

#include <recal/report/html.hpp>
#include <recal/report/layers.hpp>
#include <recal/report/plot.hpp>
