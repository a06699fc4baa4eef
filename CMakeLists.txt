cmake_minimum_required(VERSION 3.20)
project(farfield VERSION 0.4.0 LANGUAGES C)

option(FARFIELD_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(FARFIELD_WERROR "Treat compiler warnings as errors" OFF)
option(FARFIELD_TESTS "Build the tests" OFF)
option(FARFIELD_FUZZ "Build the tests and the libFuzzer targets, with sanitizers; needs clang" OFF)
option(FARFIELD_SOAPYSDR "Drive software radios through SoapySDR, if it is installed" ON)
option(FARFIELD_LAZY "No effect: the heavy libraries are always in loadable modules" ON)
mark_as_advanced(FARFIELD_LAZY)
if(FARFIELD_FUZZ)
  if(NOT CMAKE_C_COMPILER_ID STREQUAL Clang)
    message(FATAL_ERROR "FARFIELD_FUZZ needs libFuzzer: configure with -DCMAKE_C_COMPILER=clang")
  endif()
  set(FARFIELD_SANITIZE ON)
  set(FARFIELD_TESTS ON)
  add_compile_options($<$<COMPILE_LANGUAGE:C>:-fsanitize=fuzzer-no-link>)
endif()

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_FLAGS_RELEASE "-O2")
set(CMAKE_C_STANDARD 17)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_definitions(_GNU_SOURCE FF_VERSION="${PROJECT_VERSION}")
# A fused multiply-add rounds differently, so contraction would tie results to the processor.
# The other three change no result, and let `#pragma omp simd` loops vectorise.
add_compile_options(-ffp-contract=off -fno-math-errno -fno-trapping-math -fopenmp-simd)
add_compile_options($<$<C_COMPILER_ID:Clang>:-Wno-pass-failed>) # a sanitizer keeps them scalar
add_link_options(-Wl,--as-needed)
if(FARFIELD_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -O1 -g1 -fno-omit-frame-pointer)
  add_link_options(${sanitizers})
endif()
# Inlining across files makes an uplink a tenth cheaper. Each test program would repeat the work.
if(CMAKE_BUILD_TYPE STREQUAL Release AND NOT FARFIELD_TESTS AND CMAKE_C_COMPILER_ID STREQUAL GNU)
  include(CheckIPOSupported)
  check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION LANGUAGES C)
  # An event passes through many small functions, more than -O2 would join.
  string(APPEND CMAKE_C_FLAGS_RELEASE " --param=max-inline-insns-auto=60 --param=inline-unit-growth=100")
  # A vector load of two fields that were just stored singly has to wait for both.
  string(APPEND CMAKE_C_FLAGS_RELEASE " -fno-tree-slp-vectorize -falign-functions=32")
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64) # `rep stos` is slow to start, and most structs are small
    string(APPEND CMAKE_C_FLAGS_RELEASE " -mmemset-strategy=unrolled_loop:256:noalign,libcall:-1:noalign")
  endif()
endif()
set(strict -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
           $<$<BOOL:${FARFIELD_WERROR}>:-Werror>)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(MPI 3 REQUIRED COMPONENTS C)
pkg_check_modules(linked REQUIRED IMPORTED_TARGET fftw3f jansson libprotobuf-c libxxhash yaml-0.1 zlib)
pkg_check_modules(crypto REQUIRED IMPORTED_TARGET libcrypto)
pkg_check_modules(gdal REQUIRED IMPORTED_TARGET gdal>=3.4)
pkg_check_modules(pcap REQUIRED IMPORTED_TARGET libpcap)
pkg_check_modules(zmq REQUIRED IMPORTED_TARGET libzmq)
find_path(random123_include Random123/philox.h REQUIRED)
find_program(protoc_c protoc-c REQUIRED)
foreach(name csv fec glpk liquid)
  find_library(${name}_library ${name} REQUIRED)
  list(APPEND plain_libraries ${${name}_library})
endforeach()

if(FARFIELD_SOAPYSDR)
  pkg_check_modules(soapysdr IMPORTED_TARGET SoapySDR>=0.8)
endif()

set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
file(GLOB protos CONFIGURE_DEPENDS proto/*.proto)
foreach(proto ${protos})
  get_filename_component(name ${proto} NAME_WE)
  add_custom_command(
    OUTPUT ${generated}/${name}.pb-c.c ${generated}/${name}.pb-c.h
    COMMAND ${protoc_c} --proto_path=${PROJECT_SOURCE_DIR}/proto --c_out=${generated} ${proto}
    DEPENDS ${proto})
  list(APPEND proto_sources ${generated}/${name}.pb-c.c)
endforeach()
add_custom_target(messages DEPENDS ${proto_sources})

# What a report carries inside it; see src/report/html/assets.h.
find_path(FARFIELD_LEAFLET leaflet.css PATHS /usr/share/javascript/leaflet REQUIRED
  DOC "The folder of Leaflet's script and style sheet")
find_file(leaflet_script NAMES leaflet.min.js leaflet.js PATHS ${FARFIELD_LEAFLET} NO_DEFAULT_PATH REQUIRED)
set(embed ${PROJECT_SOURCE_DIR}/deploy/embed.cmake)
file(GLOB assets CONFIGURE_DEPENDS src/report/html/assets/*.js src/report/html/assets/*.css)
foreach(asset ${assets} ${leaflet_script} ${FARFIELD_LEAFLET}/leaflet.css)
  string(REGEX REPLACE ".*/([^.]*).*\\.(js|css)$" "ff_\\1_\\2" name ${asset})
  add_custom_command(OUTPUT ${generated}/${name}.c DEPENDS ${asset} ${embed} VERBATIM
    COMMAND ${CMAKE_COMMAND} -D source=${asset} -D name=${name} -D output=${generated}/${name}.c -P ${embed})
  list(APPEND asset_sources ${generated}/${name}.c)
endforeach()

# The modules are found by the run path.
set(module_folder ${PROJECT_BINARY_DIR}/modules)
set(CMAKE_BUILD_RPATH ${module_folder})

# Builds src/modules/NAME.c as FOLDER/farfield-NAME.so; see src/modules/module.h.
function(build_module target name folder)
  add_library(${target} MODULE ${PROJECT_SOURCE_DIR}/src/modules/${name}.c)
  set_target_properties(${target} PROPERTIES PREFIX "" OUTPUT_NAME farfield-${name}
    LIBRARY_OUTPUT_DIRECTORY ${folder} C_VISIBILITY_PRESET hidden
    BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH_USE_LINK_PATH ON)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
  target_compile_options(${target} PRIVATE ${strict})
  target_link_libraries(${target} PRIVATE ${ARGN})
endfunction()

macro(add_module name)
  build_module(${name}_module ${name} ${module_folder} ${ARGN})
  list(APPEND modules ${name}_module)
endmacro()

add_module(crypto PkgConfig::crypto)
add_module(gdal PkgConfig::gdal Threads::Threads)
add_module(mpi MPI::MPI_C ${CMAKE_DL_LIBS})
add_module(pcap PkgConfig::pcap)
add_module(zmq PkgConfig::zmq)
if(FARFIELD_SOAPYSDR AND soapysdr_FOUND)
  add_module(soapysdr PkgConfig::soapysdr)
  target_compile_definitions(soapysdr_module PRIVATE FF_HAVE_SOAPYSDR)
endif()

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS src/*.c)
file(GLOB program_sources CONFIGURE_DEPENDS src/cli/*.c)
list(REMOVE_ITEM library_sources ${program_sources} "")
list(FILTER library_sources EXCLUDE REGEX "/src/modules/[^/]*$")
list(APPEND library_sources ${PROJECT_SOURCE_DIR}/src/modules/module.c)
set_source_files_properties(${library_sources} ${program_sources}
  PROPERTIES COMPILE_OPTIONS "${strict}")

# A network is built as a plug-in would be: with the public headers, and its own beside its source.
file(GLOB_RECURSE network_sources CONFIGURE_DEPENDS src/networks/*.c)
list(REMOVE_ITEM library_sources ${network_sources})
add_library(networks OBJECT ${network_sources})
target_include_directories(networks PRIVATE include)
target_compile_options(networks PRIVATE -fno-semantic-interposition)
set_target_properties(networks PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)

add_library(libfarfield STATIC ${library_sources} ${proto_sources} ${asset_sources}
  $<TARGET_OBJECTS:networks>)
set_target_properties(libfarfield PROPERTIES OUTPUT_NAME farfield POSITION_INDEPENDENT_CODE ON)
target_compile_options(libfarfield PRIVATE -fno-semantic-interposition)
target_include_directories(libfarfield PUBLIC include src)
target_include_directories(libfarfield SYSTEM PUBLIC ${generated} ${random123_include}
  ${gdal_INCLUDE_DIRS} ${zmq_INCLUDE_DIRS})
add_dependencies(libfarfield ${modules})
target_link_libraries(libfarfield PUBLIC
  PkgConfig::linked ${plain_libraries} Threads::Threads m ${CMAKE_DL_LIBS})
if(FARFIELD_SOAPYSDR AND soapysdr_FOUND)
  target_compile_definitions(libfarfield PUBLIC FF_HAVE_SOAPYSDR)
  target_include_directories(libfarfield SYSTEM PUBLIC ${soapysdr_INCLUDE_DIRS})
endif()

add_library(commands OBJECT ${program_sources})
target_link_libraries(commands PRIVATE libfarfield)

# Plug-ins call the program's own copy of the library. It exports the public headers and no more.
set_target_properties(libfarfield commands PROPERTIES C_VISIBILITY_PRESET hidden)
set(whole_library -Wl,--whole-archive libfarfield -Wl,--no-whole-archive)
add_executable(farfield $<TARGET_OBJECTS:commands>)
set_target_properties(farfield PROPERTIES ENABLE_EXPORTS ON)
target_link_libraries(farfield PRIVATE ${whole_library})

add_library(plugin INTERFACE)
add_library(farfield::plugin ALIAS plugin)
target_include_directories(plugin INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_options(plugin INTERFACE -ffp-contract=off)

# Firmware is given the board's functions when it is loaded. The probes make a large frame touch the
# guard under its stack.
add_library(firmware INTERFACE)
add_library(farfield::firmware ALIAS firmware)
target_include_directories(firmware INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_options(firmware INTERFACE -ffp-contract=off -fstack-clash-protection)
add_subdirectory(experiments/firmware examples)
set_property(TARGET sensor loramac_board APPEND PROPERTY COMPILE_OPTIONS ${strict})
add_dependencies(farfield sensor)

# The same functions without the program. Being shared, it lets a unit test replace any of them.
file(CONFIGURE OUTPUT ${generated}/library.c CONTENT "/* CMake wants a source for every target. */")
add_library(library SHARED ${generated}/library.c)
add_library(farfield::library ALIAS library)
set_target_properties(library PROPERTIES OUTPUT_NAME farfield VERSION ${PROJECT_VERSION} SOVERSION 0)
target_link_libraries(library PUBLIC plugin PRIVATE ${whole_library} -Wl,--gc-sections)

include(deploy/package/install.cmake)
include(deploy/package/python.cmake)
include(deploy/package/debian.cmake)

if(FARFIELD_TESTS)
  enable_testing()
  add_subdirectory(experiments/plugins)
  get_property(examples DIRECTORY experiments/plugins PROPERTY BUILDSYSTEM_TARGETS)
  set_property(TARGET ${examples} APPEND PROPERTY COMPILE_OPTIONS ${strict})
  add_subdirectory(tests)
endif()
