#pragma once

// Model choice, with its files: all that `recal choose` does.

#include <recal/inference/model_choice/chooser.hpp>
#include <recal/io.hpp>
#include <recal/recal.hpp>
#include <recal/report/model_choice.hpp>

#ifndef RECAL_COMPILED
#include <recal/entry_points/choose.hpp>
#endif
