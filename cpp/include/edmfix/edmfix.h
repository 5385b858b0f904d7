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

#include <math.h>
#include <stddef.h>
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

/** A constant that a device adds to its readings. */
enum { EDMFIX_OFFSETS_NONE = 0, EDMFIX_OFFSETS_COMMON = 1, EDMFIX_OFFSETS_PER_POINT = 2 };

/** How a reading can be wrong. An echo or a blocked line of sight only makes it too long. */
enum { EDMFIX_BLUNDERS_ANY = 0, EDMFIX_BLUNDERS_LONG = 1 };

/** Where the points lie. On the sphere, distances run along great circles. */
enum { EDMFIX_FLAT = 0, EDMFIX_SPHERE = 1 };

/** For `dim`, `squared`, `noise`, `max_errors`, `offsets`, `space` and `radius`: work it out. For
 *  `scale`: 1, unless known points call for another. */
enum { EDMFIX_AUTO = -1 };

/** For `scale`: an unknown, which the known points fix. */
enum { EDMFIX_FREE = -2 };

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

/** Some points with their coordinates, in the unit of plain distances. */
typedef struct edmfix_positions {
  int64_t count, dim;
  const int64_t* points;     /**< `count` indices. */
  const double* coordinates; /**< Those of points[k] are at coordinates[k * dim]. */
} edmfix_positions;

/** More that is known about a table. Start from `edmfix_model model = EDMFIX_DEFAULT_MODEL;`.
 *  Later versions add fields at the end, and give them their defaults when `size` ends before. */
typedef struct edmfix_model {
  int64_t size; /**< sizeof(edmfix_model) */
  /** With `noise`: a good entry's standard deviation is noise + noise_per_length * entry. */
  double noise_per_length;
  /** Null, or in place of `noise`: each reading's standard deviation, laid out like the table. */
  const edmfix_table* deviations;
  edmfix_positions known_points; /**< Held, but where NaN. They imply `dim` and the frame. */
  edmfix_positions near_points;  /**< Rough positions: a start, and a choice of mirror image. */
  /** Null, or n names for `message`. A point whose name is null or empty keeps its number. */
  const char* const* labels;
  double radius;    /**< The sphere's; it implies the sphere. */
  int32_t space;    /**< EDMFIX_FLAT or EDMFIX_SPHERE. */
  int32_t offsets;  /**< EDMFIX_OFFSETS_NONE, ... */
  int32_t blunders; /**< EDMFIX_BLUNDERS_ANY or EDMFIX_BLUNDERS_LONG. */
  int32_t
      statistics; /**< 1 asks for `readings` and `covariances` of an exact or large table too. */
  /** No last coordinate that is not known is above `below`, or below `above`. */
  double below, above;
  double scale; /**< reading = scale * distance + offsets. */
} edmfix_model;

/* clang-format off */
#define EDMFIX_DEFAULT_MODEL \
  {sizeof(edmfix_model), 0, NULL, {0, 0, NULL, NULL}, {0, 0, NULL, NULL}, NULL, \
   EDMFIX_AUTO, EDMFIX_AUTO, EDMFIX_AUTO, EDMFIX_BLUNDERS_ANY, 0, HUGE_VAL, -HUGE_VAL, EDMFIX_AUTO}
/* clang-format on */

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
  const int64_t* faulty_points; /**< Most of their distances are wrong, or they have moved. */
  const char* noise_model;      /**< "exact", "rounded", "constant", ... */
  const char* method;
  const char* message; /**< The verdict, for a person; it numbers points from 1. */
} edmfix_result;

/** One reading, i < j, as the adjustment sees it. Values are in the input's unit. */
typedef struct edmfix_reading {
  int64_t i, j;
  double observed, fitted;
  double sigma;      /**< Standard deviation of a good reading. */
  double redundancy; /**< The share of a blunder that would show in its residual. */
  double score;      /**< How many standard deviations `observed` is off. */
  double detectable; /**< The smallest blunder that would be found; infinite when unchecked. */
} edmfix_reading;

/** The rest of a result, which owns it. Later versions add fields at the end. */
typedef struct edmfix_adjustment {
  int64_t size;           /**< sizeof(edmfix_adjustment) in the library that made it. */
  int32_t space;          /**< EDMFIX_FLAT or EDMFIX_SPHERE, whose centre is the origin. */
  int32_t has_statistics; /**< Whether `readings` and `covariances` were computed. */
  double radius;          /**< NaN in flat space. */
  const double* offsets;  /**< n of them: reading = distance + offsets[i] + offsets[j]. */
  int64_t suggestion_count;
  const edmfix_pair* suggestions; /**< Pairs to measure next, best first. */
  int64_t reading_count;
  const edmfix_reading* readings; /**< Sorted by (i, j). */
  const double* covariances;      /**< Null, or that of point i at covariances[i * dim * dim]. */
  /** Null, or laid out like `points`: the likeliest place of every point that has a reading. Where
   * they take further work, they and their bounds come only with `statistics`. */
  const double* estimates;
  /** Null, or n of them: the true point lies this near to its estimate 99 times in 100. */
  const double* error_bounds;
  const double* chances; /**< For each of `readings`, that it is a blunder. */
  double scale;          /**< As given or worked out. */
  /** The parts of `message`: the verdict in one sentence, and the remarks on it. */
  const char* headline;
  const char* const* caveats;
  int64_t caveat_count;
} edmfix_adjustment;

/** Options that work everything out from the data. */
edmfix_options edmfix_default_options(void);

/** Checks every entry. `options` may be null. On failure, `*result` is null. */
int32_t edmfix_correct(const edmfix_table* table, const edmfix_options* options,
                       edmfix_result** result);

/** `edmfix_correct` with a model, which may be null. */
int32_t edmfix_correct_with(const edmfix_table* table, const edmfix_options* options,
                            const edmfix_model* model, edmfix_result** result);

/** The rest of a result of either call; null for null. */
const edmfix_adjustment* edmfix_result_adjustment(const edmfix_result* result);

/** Frees a result; null is allowed. */
void edmfix_free_result(edmfix_result* result);

/** Writes the centred points alone, from O(n) entries, to `points`, point by point.
 *  `options->dim` is required, and `length` must be n * dim. On failure, nothing is written. */
int32_t edmfix_embed(const edmfix_table* table, const edmfix_options* options, double* points,
                     int64_t length);

/** Why this thread's last call with a table failed, or "" if it did not. */
const char* edmfix_last_error(void);

/** "clean", "corrected", ..., or "unknown". */
const char* edmfix_status_name(int32_t status);

/** The library's version, such as "0.1.0". */
const char* edmfix_version(void);

#ifdef __cplusplus
}
#endif

#endif
