#pragma once

#ifdef EVERY_HEADER
#include <recal/analyse.hpp>
#include <recal/choose.hpp>
#include <recal/infer.hpp>
#endif

#include <recal/model/simulate.hpp>

recal::ReferenceTable make_table(recal::Index rows);
