// A source of recal::compiled.

#include <recal/entry_points/infer.hpp>
