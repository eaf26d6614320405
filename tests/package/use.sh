#!/usr/bin/env bash
# Builds and runs the consumer project, outside the checkout, in one of the six supported ways.
set -euo pipefail
unset CXXFLAGS
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -R "$SOURCE/tests/package/consumer" "$work"
cd "$work"

build_with_cmake() {
  "$CMAKE" -S consumer -B build "$@"
  "$CMAKE" --build build
  build/consumer
}

case $1 in
  installed)
    "$CMAKE" --install "$BUILD" --prefix first >/dev/null
    mv first moved  # The package must not remember where it was put.
    [[ $WITH_TOOL != ON ]] || moved/bin/recal --version
    build_with_cmake -DCMAKE_PREFIX_PATH="$work/moved"
    ;;
  compiled)
    "$CMAKE" --install "$BUILD" --prefix first >/dev/null
    "$CMAKE" -S consumer -B build -G 'Unix Makefiles' -DCMAKE_PREFIX_PATH="$work/first" -DWITH_COMPILED=ON \
      -DWITH_INFER=ON -DCMAKE_CXX_FLAGS="$FLAGS"
    # The library takes minutes to compile, so this build's copy stands in for the installed sources.
    for source in "$SOURCE"/include/recal/entry_points/*.cpp; do
      [[ -f first/include/recal/entry_points/${source##*/} ]]
      grep -qF "first/include/recal/entry_points/${source##*/}" build/CMakeFiles/recal_compiled.dir/build.make
    done
    "$CMAKE" --build build --target main.cpp.o table.cpp.o
    # shellcheck disable=SC2086
    "$CXX" $FLAGS build/CMakeFiles/consumer.dir/*.o "$BUILD/librecal_compiled.a" $OPENMP -o program
    ./program
    # The program's own code holds no training.
    if grep -aq train_ensemble build/CMakeFiles/consumer.dir/main.cpp.o; then exit 1; fi
    ;;
  archive)
    "$CPACK" --config "$BUILD/CPackConfig.cmake" -B packed
    mkdir unpacked
    tar -xzf packed/recal-*.tar.gz -C unpacked --strip-components=1
    build_with_cmake -DCMAKE_PREFIX_PATH="$work/unpacked"
    ;;
  fetched)
    # A repository of the working tree, so that uncommitted changes are tested too.
    mkdir origin
    cp -R "$SOURCE"/{.cmake,CMakeLists.txt,LICENSE,include,examples,tests,benchmarks} origin
    git -C origin init --quiet
    git -C origin add .
    git -C origin -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false commit --quiet -m test
    build_with_cmake -DRECAL_URL="file://$work/origin" -DRECAL_TAG="$(git -C origin rev-parse HEAD)" \
      -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
    # As a subproject it builds nothing of its own, and forces no flags.
    [[ $(grep -c '"file"' build/compile_commands.json) == 2 ]]
    if grep -E -e ' -(W|O|march)' build/compile_commands.json; then exit 1; fi
    ;;
  pkg_config)
    "$CMAKE" --install "$BUILD" --prefix first >/dev/null
    mv first moved
    export PKG_CONFIG_PATH=$work/moved/share/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}
    grep -qF "\"$(pkg-config --modversion recal)\"" moved/include/recal/version.hpp
    [[ $(pkg-config --variable=includedir recal) -ef moved/include ]]
    # Boost has no pkg-config file, so only its folder is taken from INCLUDES.
    # shellcheck disable=SC2046
    "$CXX" -std=c++20 $(pkg-config --cflags --libs recal) -idirafter "${INCLUDES##* }" consumer/*.cpp -o program
    ./program
    ;;
  plain)
    # shellcheck disable=SC2086
    "$CXX" -std=c++20 -I"$SOURCE/include" $INCLUDES -DEVERY_HEADER -DWITH_INFER -c consumer/main.cpp
    # Any definition that is not inline would clash with its copy in a second file.
    if nm -C main.o | grep -E ' [TDBR] recal::'; then exit 1; fi
    # shellcheck disable=SC2086
    "$CXX" -std=c++20 -I"$SOURCE/include" $INCLUDES main.o consumer/table.cpp -o program
    ./program
    ;;
esac
