#pragma once

// With every header in both translation units, any definition that is not inline fails to link.
#ifdef EVERY_HEADER
#include <recal/analyse.hpp>
#include <recal/choose.hpp>
#include <recal/infer.hpp>
#endif

#include <recal/model/simulate.hpp>

recal::ReferenceTable make_table(recal::Index rows);
