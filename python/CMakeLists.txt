set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
target_include_directories(_core PRIVATE ../cpp/src)
target_compile_definitions(_core PRIVATE ${private_eigen})
target_link_libraries(_core PRIVATE edmfix::edmfix)
install(TARGETS _core DESTINATION edmfix)
