function(robincar_warnings target)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion
                                             $<$<BOOL:${ROBINCAR_WARNINGS_AS_ERRORS}>:-Werror>)
  endif()
endfunction()
