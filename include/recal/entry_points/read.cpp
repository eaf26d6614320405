// A source of recal::compiled.

#include <recal/io/readers/definitions.hpp>
