#pragma once

// Reading tables, observations and columns of numbers.

#include <recal/io/readers/declarations.hpp>

#ifndef RECAL_COMPILED
#include <recal/io/readers/definitions.hpp>
#endif
