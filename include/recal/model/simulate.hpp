#pragma once

// The name under which programs written for releases 0.1 and 0.2 include `simulate` by itself.

#include <recal/simulation/simulate.hpp>
