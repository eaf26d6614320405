# Sets recal_dependencies. It is installed with the package, so that OpenMP is looked for in the
# user's compiler and not in the one that made the package.

# Eigen 5 rejects a request for 3.4, so the version is checked by hand.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "recal needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
endif()
find_package(Boost 1.74 REQUIRED CONFIG)
set(recal_dependencies Eigen3::Eigen Boost::headers)

if(RECAL_OPENMP OR NOT DEFINED RECAL_OPENMP)
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    list(APPEND recal_dependencies OpenMP::OpenMP_CXX)
  endif()
endif()
