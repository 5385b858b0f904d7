/* A program that knows only the released header must run with today's library. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "edmfix/edmfix.h" /* The quotes choose the copy beside this file. */

#ifdef EDMFIX_DEFAULT_MODEL
#error "This is not the released header."
#endif

#define EXPECT(condition) (failures += (condition) ? 0 : (puts("failed: " #condition), 1))

enum { kPoints = 12, kCells = kPoints * kPoints };

static int32_t stop(double done, void* context) {
  *(double*)context = done;
  return 0;
}

int main(void) {
  double D[kCells];
  for (int i = 0; i < kPoints; ++i) {
    for (int j = 0; j < kPoints; ++j) {
      D[i * kPoints + j] = (i - j) * (i - j) + (i * i - j * j) * (i * i - j * j);
    }
  }
  D[2 * kPoints + 7] = 1000; /* It should be 5^2 + 45^2. */
  const edmfix_table table = {D, kCells, kPoints, EDMFIX_ROW_MAJOR, EDMFIX_FLOAT64, 0, NULL, NULL};
  edmfix_options options = edmfix_default_options();
  int failures = 0;
  EXPECT(options.dim == EDMFIX_AUTO && options.threads == 0 && options.context == NULL);
  options.dim = 2;
  options.squared = 1;
  options.method = "mbfv";

  edmfix_result* result = NULL;
  if (edmfix_correct(&table, &options, &result) != EDMFIX_OK) return puts(edmfix_last_error()), 1;
  EXPECT(result->status == EDMFIX_CORRECTED && result->squared == 1);
  EXPECT(result->n == kPoints && result->dim == 2 && result->noise == 0);
  EXPECT(fabs(hypot(result->points[0] - result->points[2], result->points[1] - result->points[3]) -
              sqrt(2.0)) < 1e-9);
  EXPECT(result->error_count == 1 && result->errors[0].i == 2 && result->errors[0].j == 7);
  EXPECT(result->edit_count == 1 && fabs(result->edits[0].corrected - 2050) < 1e-9);
  EXPECT(result->candidate_count + result->unchecked_count + result->faulty_point_count == 0);
  EXPECT(strcmp(result->noise_model, "exact") == 0 && strstr(result->message, "2050") != NULL);
  edmfix_free_result(result);

  double done = -1;
  options.progress = stop;
  options.context = &done;
  EXPECT(edmfix_correct(&table, &options, &result) == EDMFIX_INTERRUPTED && done >= 0);
  return failures;
}
