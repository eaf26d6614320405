#pragma once

// Reading and writing files.

#include <recal/io/csv.hpp>
#include <recal/io/draw_files.hpp>
#include <recal/io/read.hpp>
#include <recal/io/saved/checkpoint.hpp>
#include <recal/io/saved/table_file.hpp>
#include <recal/io/write.hpp>
