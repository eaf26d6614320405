#pragma once

// Reading and writing files.

#include <recal/io/checkpoint.hpp>
#include <recal/io/csv.hpp>
#include <recal/io/draw_files.hpp>
#include <recal/io/read.hpp>
#include <recal/io/read_observation.hpp>
#include <recal/io/read_table.hpp>
#include <recal/io/table_file.hpp>
#include <recal/io/write.hpp>
