find_package(Threads REQUIRED)

add_library(robincar_core
  src/affine_map.cpp
  src/aipw.cpp
  src/assignment.cpp
  src/c_api.cpp
  src/calibration.cpp
  src/cell_table.cpp
  src/columns.cpp
  src/contrast.cpp
  src/encode_bytes.cpp
  src/endpoints/mantel_haenszel.cpp
  src/endpoints/risk_sets.cpp
  src/endpoints/score_variance.cpp
  src/glm/family.cpp
  src/glm/fitted.cpp
  src/glm/normal_equations.cpp
  src/glm/solver.cpp
  src/intake.cpp
  src/parallel.cpp
  src/patient_values.cpp
  src/tabulate.cpp
  src/variance.cpp
  src/whitening.cpp)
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
  pybind11_add_module(_core NO_EXTRAS
    bindings/assignment.cpp
    bindings/convert.cpp
    bindings/endpoints.cpp
    bindings/estimates.cpp
    bindings/glm.cpp
    bindings/intake.cpp
    bindings/module.cpp
    bindings/tables.cpp)
  target_include_directories(_core PRIVATE src)
  target_compile_definitions(_core PRIVATE ROBINCAR_VERSION="${PROJECT_VERSION}")
  target_link_libraries(_core PRIVATE robincar::core)
  robincar_warnings(_core)
  install(TARGETS _core DESTINATION robincar)
endif()

if(ROBINCAR_TESTS)
  add_subdirectory(tests)
endif()
