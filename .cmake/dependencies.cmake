# Sets recal_dependencies. It is installed with the package, so that OpenMP is looked for in the
# user's compiler and not in the one that made the package.

function(recal_lacks what debian other)
  message(FATAL_ERROR "recal needs ${what}. Install it by one of:\n  apt install ${debian}\n  brew install ${other}\n"
                      "  conda install -c conda-forge ${other}\nor add its folder to CMAKE_PREFIX_PATH.")
endfunction()

# Eigen 5 rejects a request for 3.4, so the version is checked by hand.
find_package(Eigen3 QUIET NO_MODULE)
if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.4)
  recal_lacks("Eigen 3.4 or later" libeigen3-dev eigen)
endif()
find_package(Boost 1.74 QUIET CONFIG)
if(NOT Boost_FOUND)
  recal_lacks("the headers of Boost 1.74 or later" "libboost-dev libboost-math-dev" boost)
endif()
set(recal_dependencies Eigen3::Eigen Boost::headers)

if(RECAL_OPENMP OR NOT DEFINED RECAL_OPENMP)
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    list(APPEND recal_dependencies OpenMP::OpenMP_CXX)
  endif()
endif()
