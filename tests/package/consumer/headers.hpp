#pragma once

// With every header in both translation units, any definition that is not inline fails to link.
#ifdef EVERY_HEADER
#include <recal/io.hpp>
#include <recal/methods.hpp>
#include <recal/recal.hpp>
#include <recal/report.hpp>
#endif

#include <recal/model/simulate.hpp>

recal::ReferenceTable make_table();
