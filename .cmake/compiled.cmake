# Defines recal::compiled from the sources in this folder of headers. It is built in the user's project,
# and only if linked, because it must have the user's compiler, flags and Eigen.
function(recal_add_compiled headers)
  set(sources infer.cpp choose_and_analyse.cpp read.cpp allocation.cpp)
  list(TRANSFORM sources PREPEND ${headers}/recal/entry_points/)
  add_library(recal_compiled STATIC EXCLUDE_FROM_ALL ${sources})
  add_library(recal::compiled ALIAS recal_compiled)
  target_link_libraries(recal_compiled PUBLIC recal::recal)
  target_compile_definitions(recal_compiled PUBLIC RECAL_COMPILED)
  # Unoptimised, training would take minutes.
  target_compile_options(recal_compiled PRIVATE $<$<NOT:$<CONFIG:Release,RelWithDebInfo,MinSizeRel>>:-O2>
                         $<$<BOOL:${MINGW}>:-Wa,-mbig-obj>)
  set_target_properties(recal_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON EXPORT_COMPILE_COMMANDS OFF)
endfunction()
