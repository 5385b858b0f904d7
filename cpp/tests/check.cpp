// Runs every test, or those whose name or file name (without ".cpp") is the argument.
#include "check.hpp"

#include <cmath>
#include <filesystem>
#include <iostream>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <vector>

namespace check {
namespace {

struct Registered {
  const char* file;
  const char* name;
  void (*body)();
};

std::vector<Registered>& registry() {
  static std::vector<Registered> tests;
  return tests;
}

bool passes(const Registered& test) {
  try {
    test.body();
    return true;
  } catch (const std::exception& error) {
    std::cout << "FAILED " << test.name << "\n  " << error.what() << '\n';
  }
  return false;
}

}  // namespace

bool add(const char* file, const char* name, void (*body)()) noexcept {
  registry().push_back({file, name, body});
  return true;
}

void fail(const char* file, int line, const std::string& what) {
  throw std::runtime_error(std::string(file) + ":" + std::to_string(line) + ": " + what);
}

void near(double actual, double expected, double tolerance, const char* file, int line,
          const char* what) {
  if (std::abs(actual - expected) <= tolerance) return;
  std::ostringstream text;
  text.precision(std::numeric_limits<double>::max_digits10);
  text << what << " is " << actual << ", not " << expected << " within " << tolerance;
  fail(file, line, text.str());
}

}  // namespace check

int main(int argc, char** argv) {
  const std::string wanted = argc > 1 ? argv[1] : "";
  int passed = 0;
  int failed = 0;
  for (const auto& test : check::registry()) {
    if (wanted.empty() || wanted == test.name ||
        wanted == std::filesystem::path(test.file).stem()) {
      ++(check::passes(test) ? passed : failed);
    }
  }
  std::cout << passed << " passed, " << failed << " failed\n";
  return passed > 0 && failed == 0 ? 0 : 1;
}
