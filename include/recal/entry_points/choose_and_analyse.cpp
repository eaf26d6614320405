// A source of recal::compiled. These two share most of their code, so it is compiled once.

#include <recal/entry_points/analyse.hpp>
#include <recal/entry_points/choose.hpp>
