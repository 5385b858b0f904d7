/* Plants one error in the squared distances of 100 points, and has edmfix restore it.
 *
 *   cc correct.c $(pkg-config --cflags --libs edmfix) -o correct
 */
#include <edmfix/edmfix.h>
#include <stdio.h>

enum { N = 100 };

static edmfix_result* check(const double* D) {
  const edmfix_table table = {.data = D, .length = (int64_t)N * N, .n = N};
  edmfix_options options = edmfix_default_options();
  options.dim = 2;
  options.squared = 1;

  edmfix_result* result = NULL;
  if (edmfix_correct(&table, &options, &result) == EDMFIX_OK) {
    puts(edmfix_status_name(result->status));
  } else {
    fprintf(stderr, "edmfix: %s\n", edmfix_last_error());
  }
  return result;
}

int main(void) {
  static double D[N * N];
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < N; ++j) { /* A 10 x 10 grid. */
      const int x = i % 10 - j % 10;
      const int y = i / 10 - j / 10;
      D[i * N + j] = x * x + y * y;
    }
  }
  D[0 * N + 34] = D[34 * N + 0] = 52; /* It should be 4^2 + 3^2. */

  edmfix_result* result = check(D);
  if (result == NULL) return 1;
  for (int64_t k = 0; k < result->error_count; ++k) {
    const edmfix_error e = result->errors[k];
    printf("D(%d, %d) is %g and should be %g\n", (int)e.i, (int)e.j, e.observed, e.corrected);
    D[e.i * N + e.j] = D[e.j * N + e.i] = e.corrected;
  }
  edmfix_free_result(result);

  result = check(D);
  if (result == NULL) return 1;
  edmfix_free_result(result);
  return 0;
}
