// A source of recal::compiled.

#include <recal/entry_points/external_study.hpp>
#include <recal/entry_points/infer.hpp>
