#pragma once

// Model choice, with its files: all that `recal choose` does.

#include <recal/inference/choose_model.hpp>
#include <recal/io.hpp>
#include <recal/io/read_model_files.hpp>
#include <recal/recal.hpp>
#include <recal/report/model_choice_files.hpp>
