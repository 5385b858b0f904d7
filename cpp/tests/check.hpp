// A tiny test harness. All *_test.cpp files form one program, so test names must be unique.
//
//   TEST(square_has_four_sides) {
//     CHECK(sides(square) == 4);
//     CHECK_NEAR(area(square), 1.0, 1e-15);
//     CHECK_THROWS(area(line), edmfix::InputError, "no area");
//   }
//
// A failed check ends its test; the other tests still run.
#pragma once

#include <string>

namespace check {

/// Registers a test; returns true so that it can initialise a static.
bool add(const char* file, const char* name, void (*body)()) noexcept;

[[noreturn]] void fail(const char* file, int line, const std::string& what);

inline void that(bool holds, const char* file, int line, const char* what) {
  if (!holds) fail(file, line, what);
}

/// Fails unless |actual - expected| <= tolerance, so NaN fails.
void near(double actual, double expected, double tolerance, const char* file, int line,
          const char* what);

template <class Exception, class Body>
void throws(Body body, const std::string& text, const char* file, int line, const char* what) {
  try {
    body();
  } catch (const Exception& error) {
    const std::string message = error.what();
    if (message.find(text) != std::string::npos) return;
    fail(file, line, std::string(what) + " threw \"" + message + "\", without \"" + text + "\"");
  }
  fail(file, line, std::string(what) + " did not throw");
}

}  // namespace check

#define TEST(name)                                                           \
  static void test_##name();                                                 \
  static const bool added_##name = check::add(__FILE__, #name, test_##name); \
  static void test_##name()

#define CHECK(...) check::that(static_cast<bool>(__VA_ARGS__), __FILE__, __LINE__, #__VA_ARGS__)

#define CHECK_NEAR(actual, expected, tolerance) \
  check::near(actual, expected, tolerance, __FILE__, __LINE__, #actual)

/// `text` must be part of the exception's message.
#define CHECK_THROWS(expression, Exception, text)                                            \
  check::throws<Exception>([&] { static_cast<void>(expression); }, text, __FILE__, __LINE__, \
                           #expression)
