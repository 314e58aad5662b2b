find_package(Threads REQUIRED)

# Parsing the standard headers is most of a small file's cost, so files are compiled in two units:
# the kernels, which loop over the rows, and the rest, which needs less optimization.
set(kernels
  src/adjust/leave_one_out.cpp
  src/adjust/residual_pass.cpp
  src/design/assignment.cpp
  src/endpoints/risk_sets.cpp
  src/glm/family.cpp
  src/glm/fitted_passes.cpp
  src/glm/normal_equations.cpp
  src/glm/solver.cpp
  src/rows/columns.cpp
  src/rows/encode_bytes.cpp
  src/rows/intake.cpp
  src/rows/sorting.cpp
  src/table/affine_map.cpp
  src/table/cell_table.cpp
  src/table/tabulate.cpp)
file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS src/*.cpp)
list(REMOVE_ITEM sources ${kernels} src/rows/dense.cpp)

# Adds a unit that includes these files. Only an optimized build takes the level.
function(robincar_unit target name level)
  list(TRANSFORM ARGN REPLACE ".+" "#include \"${CMAKE_CURRENT_SOURCE_DIR}/\\0\"\n")
  list(JOIN ARGN "" content)
  file(CONFIGURE OUTPUT ${name}.cpp CONTENT "${content}")
  target_sources(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp PROPERTIES
      COMPILE_OPTIONS "$<$<CONFIG:Release>:${level}>;$<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>")
  endif()
endfunction()

add_library(robincar_core)
robincar_unit(robincar_core kernels -O3 ${kernels})
robincar_unit(robincar_core engine -O2 ${sources})
robincar_unit(robincar_core eigen -O2 src/rows/dense.cpp)
target_include_directories(robincar_core PRIVATE src)
add_library(robincar::core ALIAS robincar_core)
set_target_properties(robincar_core PROPERTIES
  OUTPUT_NAME robincar EXPORT_NAME core POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF
  WINDOWS_EXPORT_ALL_SYMBOLS ON)
target_compile_features(robincar_core PUBLIC cxx_std_17)
target_include_directories(robincar_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(robincar_core PRIVATE Threads::Threads $<BUILD_INTERFACE:Eigen3::Eigen>)
target_compile_definitions(robincar_core PRIVATE
  EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY ROBINCAR_VERSION="${PROJECT_VERSION}"
  $<$<BOOL:${ROBINCAR_BASELINE_ONLY}>:ROBINCAR_BASELINE_ONLY>)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  # These let loops vectorize. None loosens IEEE arithmetic, and no OpenMP runtime is linked.
  target_compile_options(robincar_core PRIVATE
    -fopenmp-simd -fno-math-errno -fno-trapping-math -ffp-contract=fast
    -fno-semantic-interposition $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>)
endif()
robincar_warnings(robincar_core)

# A project that enables only C links with the C compiler, which leaves out the C++ runtime.
foreach(runtime IN LISTS CMAKE_CXX_IMPLICIT_LINK_LIBRARIES)
  if(runtime MATCHES "^(stdc\\+\\+|c\\+\\+|m)$")
    target_link_libraries(robincar_core INTERFACE $<$<LINK_LANGUAGE:C>:${runtime}>)
  endif()
endforeach()
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Install.cmake)
endif()

if(SKBUILD)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS)
  file(GLOB bindings RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS bindings/*.cpp)
  robincar_unit(_core bindings -O2 ${bindings})
  target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-fopenmp-simd>)
  target_include_directories(_core PRIVATE src)
  target_compile_definitions(_core PRIVATE ROBINCAR_VERSION="${PROJECT_VERSION}")
  target_link_libraries(_core PRIVATE robincar::core)
  robincar_warnings(_core)
  install(TARGETS _core DESTINATION robincar)
endif()

if(ROBINCAR_TESTS)
  add_subdirectory(tests)
endif()
