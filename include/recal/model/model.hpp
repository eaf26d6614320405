#pragma once

// The name under which programs written for releases 0.1 and 0.2 include `model` by itself.

#include <recal/simulation/model.hpp>
