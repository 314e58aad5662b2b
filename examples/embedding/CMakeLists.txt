cmake_minimum_required(VERSION 3.21)
project(robincar_embedding LANGUAGES C CXX)

set(ROBINCAR_SOURCE "" CACHE PATH "A checkout to build in place of an installed robincar")
set(ROBINCAR_PYTHON "" CACHE FILEPATH "A Python with robincar, to compare the numbers with")

if(ROBINCAR_SOURCE)
  add_subdirectory(${ROBINCAR_SOURCE} robincar)
else()
  find_package(robincar REQUIRED)
endif()

enable_testing()
foreach(language c cpp)
  add_executable(analyze_${language} analyze.${language})
  target_link_libraries(analyze_${language} PRIVATE robincar::core)
  add_test(NAME ${language}_runs COMMAND analyze_${language})
  set_tests_properties(${language}_runs PROPERTIES PASS_REGULAR_EXPRESSION "joint_ratio [0-9]")
  if(ROBINCAR_PYTHON)
    add_test(NAME ${language}_equals_python COMMAND ${ROBINCAR_PYTHON}
             ${CMAKE_CURRENT_SOURCE_DIR}/compare.py $<TARGET_FILE:analyze_${language}>)
  endif()
endforeach()

# The README's logistic analysis and others, of the trial that comes with robincar.
set(ROBINCAR_TRIAL ${CMAKE_CURRENT_SOURCE_DIR}/../../python/robincar/example_trial.csv
    CACHE FILEPATH "robincar's example_trial.csv")
foreach(source logistic.c logistic.cpp request.c)
  string(REPLACE "." "_" program ${source})
  add_executable(${program} ${source})
  target_link_libraries(${program} PRIVATE robincar::core)
  add_test(NAME ${program}_runs COMMAND ${program} ${ROBINCAR_TRIAL})
  if(ROBINCAR_PYTHON)
    add_test(NAME ${program}_equals_python COMMAND ${ROBINCAR_PYTHON}
             ${CMAKE_CURRENT_SOURCE_DIR}/compare_logistic.py $<TARGET_FILE:${program}>
             ${ROBINCAR_TRIAL})
  endif()
endforeach()
