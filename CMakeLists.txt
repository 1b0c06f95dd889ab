cmake_minimum_required(VERSION 3.22)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG" CACHE STRING "Flags of a release build")
project(blemo LANGUAGES CXX)

option(BLEMO_BENCHMARKS "Build the native benchmarks" OFF)
option(BLEMO_TESTS "Build the native tests" OFF)
option(BLEMO_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(BLEMO_SANITIZE)
  set(CMAKE_BUILD_TYPE None)  # Which leaves the assertions in.
elseif(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# cmeel-eigen, the pip package of Eigen, keeps its files in site-packages/cmeel.prefix.
find_package(Python COMPONENTS Interpreter QUIET)
if(Python_FOUND)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import sys; print(*(p + '/cmeel.prefix' for p in sys.path), sep=';', end='')"
    OUTPUT_VARIABLE pip_prefixes)
  list(APPEND CMAKE_PREFIX_PATH ${pip_prefixes})
endif()
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(OpenMP COMPONENTS CXX)

find_program(CCACHE ccache)
if(CCACHE AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER "${CCACHE}")
endif()

# Most of a first build's time goes on headers, so folders are compiled together. An editable
# install compiles each file alone, so that a change rebuilds only what it touches.
if(NOT DEFINED CMAKE_UNITY_BUILD AND NOT SKBUILD_STATE STREQUAL "editable")
  set(CMAKE_UNITY_BUILD ON)
endif()
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

function(compile_together target unit)
  foreach(folder ${ARGN})
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/${folder}/*.cpp)
    get_target_property(kernels blemo_kernels SOURCES)
    list(REMOVE_ITEM sources ${kernels})
    target_sources(${target} PRIVATE ${sources})
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${unit})
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
endfunction()

set(gcc_release "$<AND:$<CXX_COMPILER_ID:GNU>,$<CONFIG:Release>>")
add_library(blemo_options INTERFACE)
target_include_directories(blemo_options INTERFACE cpp)
# Without contraction every instruction set rounds alike. The other two flags let loops with
# square roots and choices vectorise, and change no value.
target_compile_options(blemo_options INTERFACE
  -Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math)
# GCC takes the files of a unit for headers, and then objects to local types in coroutines.
target_compile_options(blemo_options INTERFACE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)

# The longest job comes first, so that no core waits for it at the end.
if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_link_libraries(_core PRIVATE blemo)
  target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)
  install(TARGETS _core DESTINATION blemo)
endif()

add_library(blemo_kernels OBJECT)
compile_together(blemo_kernels kernels core testproblems)
set(gaussian_process ${PROJECT_SOURCE_DIR}/cpp/search/surrogate/gaussian_process.cpp)
target_sources(blemo_kernels PRIVATE ${gaussian_process})
set_source_files_properties(${gaussian_process} PROPERTIES UNITY_GROUP kernels)
target_link_libraries(blemo_kernels PRIVATE blemo_options)
target_compile_options(blemo_kernels PRIVATE $<$<CONFIG:Release>:-O3>)
# These kernels' loops are so short that counting their steps takes a tenth of the instructions.
# Their long chains of dependent steps also gain from scheduling before registers are given out.
set(short_loops -funroll-loops --param=max-unroll-times=4 -fschedule-insns -fsched-pressure)
set_source_files_properties(cpp/core/variation.cpp PROPERTIES
  COMPILE_OPTIONS "$<${gcc_release}:${short_loops}>")

add_library(blemo OBJECT)
target_sources(blemo INTERFACE $<TARGET_OBJECTS:blemo_kernels>)
compile_together(blemo local model runtime function local)
compile_together(blemo follower scaling follower)
compile_together(blemo search bilevel search)
# Beyond the kernels, the rest of GCC's -O2 gains 6% of a run, and takes a third longer to compile.
set(quick_passes -O1 -fstrict-aliasing -foptimize-sibling-calls -finline-small-functions -ftree-vectorize)
target_compile_options(blemo PRIVATE "$<${gcc_release}:${quick_passes}>")
set_source_files_properties(cpp/local/linear_algebra.cpp PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS "$<${gcc_release}:-O2>")  # Eigen needs its inlining.
target_link_libraries(blemo PUBLIC blemo_options PRIVATE Eigen3::Eigen)
target_compile_definitions(blemo PRIVATE EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)

if(OpenMP_CXX_FOUND)
  target_link_libraries(blemo_options INTERFACE OpenMP::OpenMP_CXX)
else()
  message(WARNING "The compiler has no OpenMP: blemo will run on one thread.")
  target_compile_options(blemo_options INTERFACE -fopenmp-simd -Wno-unknown-pragmas)
endif()

if(BLEMO_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(blemo_options INTERFACE
    ${sanitizers} -g1 -D_GLIBCXX_ASSERTIONS -DBLEMO_SANITIZE)
  target_link_options(blemo_options INTERFACE ${sanitizers})
  target_compile_options(blemo PRIVATE -Og)  # Instrumented code compiles in half the time of -O1.
  target_compile_options(blemo_kernels PRIVATE -O1)
  # This file only calls Eigen, which takes a minute to instrument.
  set_source_files_properties(cpp/local/linear_algebra.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=all)
endif()

if(BLEMO_BENCHMARKS)
  add_executable(blemo_benchmark cpp/benchmarks/kernels.cpp)
  target_link_libraries(blemo_benchmark PRIVATE blemo)

  find_path(PROXSUITE_INCLUDE proxsuite/proxqp/dense/dense.hpp)
  if(PROXSUITE_INCLUDE)
    add_executable(blemo_qp_benchmark EXCLUDE_FROM_ALL cpp/benchmarks/qp_against_proxsuite.cpp)
    target_include_directories(blemo_qp_benchmark SYSTEM PRIVATE ${PROXSUITE_INCLUDE})
    target_link_libraries(blemo_qp_benchmark PRIVATE blemo Eigen3::Eigen)
  endif()
endif()

if(BLEMO_TESTS)
  enable_testing()
  add_executable(blemo_allocation_test cpp/tests/search/allocation_test.cpp)
  target_link_libraries(blemo_allocation_test PRIVATE blemo)
  add_test(NAME generations_do_not_allocate COMMAND blemo_allocation_test)

  file(GLOB_RECURSE test_sources CONFIGURE_DEPENDS cpp/tests/*.cpp)
  list(FILTER test_sources EXCLUDE REGEX allocation_test)  # It replaces the allocator.
  add_executable(blemo_unit_tests ${test_sources})
  target_link_libraries(blemo_unit_tests PRIVATE blemo)
  add_test(NAME parts COMMAND blemo_unit_tests)
endif()
