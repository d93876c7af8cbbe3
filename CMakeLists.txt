# Builds the native backend: one plain shared library for each instruction set.
# Without a usable compiler it builds nothing, and the package runs on NumPy.
cmake_minimum_required(VERSION 3.20)
project(gpu_ssrd LANGUAGES NONE)

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
endif()
if(NOT CMAKE_CXX_COMPILER OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(WARNING "No GCC or Clang C++ compiler: gpu-ssrd will run on NumPy, which is slower.")
  return()
endif()

# cpu_fallback/native/loader.py computes the same digest.
file(GLOB kernels CONFIGURE_DEPENDS gpu_ssrd/kernels/*.h)
file(GLOB headers CONFIGURE_DEPENDS cpu_fallback/native/*.h)
file(GLOB units CONFIGURE_DEPENDS cpu_fallback/native/*.cpp)
set(digests "")
foreach(source ${kernels} ${headers} ${units})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(SHA256 ${source} digest)
  string(APPEND digests ${digest})
endforeach()
string(SHA256 digest ${digests})
set_source_files_properties(cpu_fallback/native/library.cpp PROPERTIES
  COMPILE_DEFINITIONS SSRD_DIGEST="${digest}")

function(add_build name)
  add_library(${name} MODULE ${units})
  set_target_properties(${name} PROPERTIES
    PREFIX "libssrd_" SUFFIX ".so" CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_compile_features(${name} PRIVATE cxx_std_17)
  target_include_directories(${name} PRIVATE gpu_ssrd/kernels)
  target_compile_options(${name} PRIVATE
    -O2 -fno-math-errno -ffp-contract=fast -fno-strict-aliasing -Wno-psabi ${ARGN})
  install(TARGETS ${name} LIBRARY DESTINATION cpu_fallback/native/lib)
endfunction()

add_build(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_build(avx2 -mavx2 -mfma -mtune=skylake)
  add_build(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mtune=skylake-avx512
    -mprefer-vector-width=512)
endif()
