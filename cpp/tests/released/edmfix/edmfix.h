/* Find and restore the wrong entries of a table of pairwise distances: the C interface.
 *
 *   edmfix_table table = {.data = D, .length = n * n, .n = n};
 *   edmfix_options options = edmfix_default_options();
 *   options.dim = 2;
 *   edmfix_result* result = NULL;
 *   if (edmfix_correct(&table, &options, &result) != EDMFIX_OK) puts(edmfix_last_error());
 *   ...
 *   edmfix_free_result(result);
 *
 * Indices are 0-based. No function throws, prints, keeps a pointer or changes its input, and any
 * number of threads may call them at once.
 */
#ifndef EDMFIX_EDMFIX_H
#define EDMFIX_EDMFIX_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Fields and return values are int32_t, not these enums, whose size C leaves open. */
/* NOLINTBEGIN(performance-enum-size) */

/** What a call returns. A verdict such as "inconsistent" is a success. */
enum {
  EDMFIX_OK = 0,
  EDMFIX_BAD_ARGUMENT = 1,  /**< A null pointer, sizes that do not match, or an unknown constant. */
  EDMFIX_BAD_INPUT = 2,     /**< No distance matrix, or an option that makes no sense for it. */
  EDMFIX_OUT_OF_MEMORY = 3, /**< An allocation failed. */
  EDMFIX_INTERRUPTED = 4,   /**< `progress` asked to stop. */
  EDMFIX_FAILED = 5         /**< Anything else, such as a failure in LAPACK. */
};

/** The verdict. */
enum {
  EDMFIX_CLEAN = 0,        /**< Every entry that can be checked fits. */
  EDMFIX_CORRECTED = 1,    /**< With `errors` repaired, every entry that can be checked fits. */
  EDMFIX_AMBIGUOUS = 2,    /**< Something is wrong, and several repairs fit. */
  EDMFIX_INCONSISTENT = 3, /**< No points in `dim` dimensions explain the data. */
  EDMFIX_UNVERIFIABLE = 4  /**< There are too few distances to check any. */
};

/** How a table is stored. */
enum {
  EDMFIX_ROW_MAJOR = 0,    /**< Cell (i, j) is data[i * stride + j]. */
  EDMFIX_COLUMN_MAJOR = 1, /**< Cell (i, j) is data[i + j * stride], as in Fortran and Julia. */
  EDMFIX_CONDENSED = 2,    /**< The n(n-1)/2 cells above the diagonal, row by row, as `pdist`. */
  EDMFIX_CELLS = 3         /**< Cell (rows[k], columns[k]) is data[k]; a repeat is a new reading. */
};

/** The type of its numbers. */
enum { EDMFIX_FLOAT64 = 0, EDMFIX_FLOAT32 = 1, EDMFIX_INT32 = 2, EDMFIX_INT64 = 3 };

/** For `dim`, `squared`, `noise` and `max_errors`: work it out from the data. */
enum { EDMFIX_AUTO = -1 };

/* NOLINTEND(performance-enum-size) */

/** A view of the caller's table, in which NaN is "not measured". Set unused fields to zero. */
typedef struct edmfix_table {
  const void* data;
  int64_t length;         /**< How many numbers `data` holds; checked against the other fields. */
  int64_t n;              /**< The number of points. */
  int32_t layout;         /**< EDMFIX_ROW_MAJOR, ... */
  int32_t type;           /**< EDMFIX_FLOAT64, ... */
  int64_t stride;         /**< The leading dimension of a square table; 0 stands for n. */
  const int64_t* rows;    /**< For EDMFIX_CELLS, `length` of them. */
  const int64_t* columns; /**< For EDMFIX_CELLS, `length` of them. */
} edmfix_table;

/** What is known about a table. Start from `edmfix_default_options()`. */
typedef struct edmfix_options {
  int64_t dim;        /**< The points lie in at most this many dimensions. */
  int64_t max_errors; /**< The most wrong entries to accept. */
  double noise;       /**< Standard deviation of a good entry; 0 is exact. */
  int32_t squared;    /**< 1 for squared distances, 0 for plain ones. */
  int32_t threads;    /**< 0 is one for each processor. */
  const char* method; /**< "auto" or null, "biev", "mbfv", "sbgt", or as "bisection+gale". */
  /** Null, or called now and then on the calling thread. Return 0 to stop the work. */
  int32_t (*progress)(double done, void* context);
  void* context;
} edmfix_options;

/** A pair, i <= j, that is certainly wrong. Values are in the input's unit. */
typedef struct edmfix_error {
  int64_t i, j;
  double observed, corrected;
  double score;       /**< How many standard deviations `observed` is off. */
  double uncertainty; /**< Standard deviation of `corrected`. */
} edmfix_error;

/** A stored cell to overwrite. An error has one for each of its cells that is wrong. */
typedef struct edmfix_edit {
  int64_t row, column;
  double observed, corrected;
} edmfix_edit;

/** A repair that fits: entry (i, j), i < j, set to any value from `low` to `high`. */
typedef struct edmfix_candidate {
  int64_t i, j;
  double observed, low, high;
} edmfix_candidate;

typedef struct edmfix_pair {
  int64_t i, j;
} edmfix_pair;

/** The library owns a result and all that it points to, until `edmfix_free_result`. */
typedef struct edmfix_result {
  int32_t status;  /**< EDMFIX_CLEAN, ... */
  int32_t squared; /**< 1 or 0, as given or worked out. */
  int64_t n, dim;
  double noise;         /**< 0 for exact data, NaN when it cannot be told. */
  const double* points; /**< Point i is at points[i * dim]; NaN where the data does not fix it. */
  int64_t error_count;
  const edmfix_error* errors;
  int64_t edit_count;
  const edmfix_edit* edits;
  int64_t candidate_count;
  const edmfix_candidate* candidates; /**< When ambiguous, the single-entry repairs that fit. */
  int64_t unchecked_count;
  const edmfix_pair* unchecked; /**< Entries that could change without contradicting the rest. */
  int64_t faulty_point_count;
  const int64_t* faulty_points; /**< Points most of whose distances are wrong. */
  const char* noise_model;      /**< "exact", "rounded", "constant", ... */
  const char* method;
  const char* message; /**< The verdict, for a person; it numbers points from 1. */
} edmfix_result;

/** Options that work everything out from the data. */
edmfix_options edmfix_default_options(void);

/** Checks every entry. `options` may be null. On failure, `*result` is null. */
int32_t edmfix_correct(const edmfix_table* table, const edmfix_options* options,
                       edmfix_result** result);

/** Frees a result; null is allowed. */
void edmfix_free_result(edmfix_result* result);

/** Writes the centred points alone, from O(n) entries, to `points`, point by point.
 *  `options->dim` is required, and `length` must be n * dim. On failure, nothing is written. */
int32_t edmfix_embed(const edmfix_table* table, const edmfix_options* options, double* points,
                     int64_t length);

/** Why this thread's last `edmfix_correct` or `edmfix_embed` failed, or "" if it did not. */
const char* edmfix_last_error(void);

/** "clean", "corrected", ..., or "unknown". */
const char* edmfix_status_name(int32_t status);

/** The library's version, such as "0.1.0". */
const char* edmfix_version(void);

#ifdef __cplusplus
}
#endif

#endif
