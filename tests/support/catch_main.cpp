// Catch2 2.x only; 3.x ships its own main.
#define CATCH_CONFIG_MAIN
#include <catch2/catch.hpp>
