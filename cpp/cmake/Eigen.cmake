# Eigen comes from the system, or from the cmeel-eigen wheel if Python has that. Nothing is downloaded.
if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
else()
  find_package(Eigen3 QUIET NO_MODULE)
  if(NOT Eigen3_FOUND)
    find_package(Python QUIET COMPONENTS Interpreter)
  endif()
endif()

if(NOT Eigen3_FOUND AND Python_Interpreter_FOUND)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "from importlib.metadata import distribution; print(distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE robincar_eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  find_package(Eigen3 QUIET NO_MODULE HINTS "${robincar_eigen_prefix}")
endif()

if(NOT Eigen3_FOUND)
  message(FATAL_ERROR "robincar needs Eigen's headers to build. Install them (libeigen3-dev on "
                      "Debian, or `pip install cmeel-eigen`), or set Eigen3_DIR.")
endif()
