#pragma once

// Simulation and expensive fits on several machines. Link with MPI.

#include <recal/mpi/infer.hpp>
#include <recal/mpi/recalibrate.hpp>
#include <recal/mpi/session.hpp>
#include <recal/mpi/simulate.hpp>
