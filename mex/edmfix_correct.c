/* The MEX gateway to the C interface. edmfix_correct.m holds its help text.
 *
 * It uses only the part of the MEX interface that MATLAB and Octave share. An error unwinds to the
 * prompt, which frees what mxMalloc and mxArrayToString gave.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "edmfix/edmfix.h"
#include "mex.h"

#define REFUSE(...) mexErrMsgIdAndTxt("edmfix:input", __VA_ARGS__)

static int32_t number_type(const mxArray* D, const char* name) {
  if (mxIsComplex(D)) REFUSE("%s must be real, not complex.", name);
  switch (mxGetClassID(D)) {
    case mxDOUBLE_CLASS:
      return EDMFIX_FLOAT64;
    case mxSINGLE_CLASS:
      return EDMFIX_FLOAT32;
    case mxINT32_CLASS:
      return EDMFIX_INT32;
    case mxINT64_CLASS:
      return EDMFIX_INT64;
    default:
      REFUSE("%s must be double, single, int32 or int64, not %s.", name, mxGetClassName(D));
      return EDMFIX_FLOAT64;
  }
}

static void list_cells(const mxArray* D, const char* name, edmfix_table* table) {
  const mwIndex* starts = mxGetJc(D);
  const mwIndex* stored_rows = mxGetIr(D);
  table->layout = EDMFIX_CELLS;
  table->length = (int64_t)starts[table->n];
  if (table->length == 0) REFUSE("The sparse matrix %s holds no distances.", name);
  int64_t* rows = mxMalloc((size_t)table->length * sizeof(int64_t));
  int64_t* columns = mxMalloc((size_t)table->length * sizeof(int64_t));
  for (int64_t column = 0; column < table->n; ++column) {
    for (mwIndex k = starts[column]; k < starts[column + 1]; ++k) {
      rows[k] = (int64_t)stored_rows[k];
      columns[k] = column;
    }
  }
  table->rows = rows;
  table->columns = columns;
}

static edmfix_table read_table(const mxArray* D, const char* name) {
  edmfix_table table = {0};
  table.type = number_type(D, name);
  if (mxGetNumberOfDimensions(D) != 2) REFUSE("%s must have two dimensions, not more.", name);
  if (mxIsEmpty(D)) REFUSE("%s is empty.", name);
  const int64_t rows = (int64_t)mxGetM(D);
  const int64_t columns = (int64_t)mxGetN(D);
  const int is_vector = rows != columns && (rows == 1 || columns == 1) && !mxIsSparse(D);
  if (rows != columns && !is_vector) {
    REFUSE("%s must be square, or a vector as from pdist, but it is %lld x %lld.", name,
           (long long)rows, (long long)columns);
  }

  table.data = mxGetData(D);
  table.n = rows;
  if (mxIsSparse(D)) {
    list_cells(D, name, &table);
    return table;
  }
  table.length = rows * columns;
  table.layout = is_vector ? EDMFIX_CONDENSED : EDMFIX_COLUMN_MAJOR;
  if (is_vector) {
    table.n = (int64_t)ceil(sqrt(2.0 * (double)table.length));
    if (table.n * (table.n - 1) / 2 != table.length) {
      REFUSE("A vector %s must hold n(n-1)/2 distances for some n, but it holds %lld.", name,
             (long long)table.length);
    }
  }
  return table;
}

static int is_left_out(const mxArray* value) { return mxIsDouble(value) && mxIsEmpty(value); }

/* A number of at least 0, or `otherwise` for []. */
static double read_real(const mxArray* value, const char* name, double otherwise) {
  if (is_left_out(value)) return otherwise;
  if (!(mxIsNumeric(value) || mxIsLogical(value)) || mxIsComplex(value) || mxIsSparse(value) ||
      mxGetNumberOfElements(value) != 1) {
    REFUSE("%s must be one real number, or [].", name);
  }
  return mxGetScalar(value);
}

static double read_number(const mxArray* value, const char* name, double otherwise) {
  if (is_left_out(value)) return otherwise;
  const double number = read_real(value, name, otherwise);
  if (!(number >= 0) || isinf(number)) REFUSE("%s must be finite and not negative.", name);
  return number;
}

static int32_t read_count(const mxArray* value, const char* name, int32_t otherwise, int32_t most) {
  const double number = read_number(value, name, otherwise);
  if (number != floor(number) || number > most) {
    REFUSE("%s must be a whole number, at most %d.", name, (int)most);
  }
  return (int32_t)number;
}

/* What a function of MATLAB makes of a string array, which the C interface sees as an object. */
static const mxArray* converted(const mxArray* value, const char* function) {
  if (!mxIsClass(value, "string")) return value;
  mxArray* strings = mxDuplicateArray(value);
  mxArray* plain = NULL;
  mexCallMATLAB(1, &plain, 1, &strings, function);
  return plain;
}

/* A row of characters or one MATLAB string; "" for '', "" and []. */
static const char* read_text(const mxArray* value, const char* name) {
  value = converted(value, "char");
  if (mxIsEmpty(value) && (mxIsChar(value) || mxIsDouble(value))) return "";
  if (!mxIsChar(value) || mxGetM(value) != 1) {
    REFUSE("%s must be a row of characters, or one string.", name);
  }
  return mxArrayToString(value);
}

/* The place of the text among `words`, which end with NULL, or `otherwise` for empty text. */
static int32_t read_word(const mxArray* value, const char* name, const char* const words[],
                         int32_t otherwise) {
  const char* text = read_text(value, name);
  if (*text == '\0') return otherwise;
  char listed[64] = "";
  for (int32_t k = 0; words[k] != NULL; ++k) {
    if (strcmp(text, words[k]) == 0) return k;
    const size_t used = strlen(listed);
    const char* joint = words[k + 1] == NULL ? " or " : ", ";
    snprintf(listed + used, sizeof listed - used, "%s'%s'", k == 0 ? "" : joint, words[k]);
  }
  REFUSE("%s must be %s, not '%s'.", name, listed, text);
  return otherwise;
}

static const char* const* read_labels(const mxArray* value, int64_t n) {
  if (is_left_out(value)) return NULL;
  value = converted(value, "cellstr");
  if (!mxIsCell(value) || (int64_t)mxGetNumberOfElements(value) != n) {
    REFUSE("labels must be a cell array or a string array of %lld names.", (long long)n);
  }
  const char** labels = (const char**)mxMalloc((size_t)n * sizeof(const char*));
  for (int64_t k = 0; k < n; ++k) {
    const mxArray* label = mxGetCell(value, (mwIndex)k);
    labels[k] = label == NULL ? "" : read_text(label, "A label");
  }
  return labels;
}

/* An n x dim matrix, with a row of NaN for each point that it does not place. */
static edmfix_positions read_positions(const mxArray* value, const char* name, int64_t n) {
  edmfix_positions positions = {0};
  if (is_left_out(value)) return positions;
  if (!mxIsDouble(value) || mxIsComplex(value) || mxIsSparse(value) ||
      mxGetNumberOfDimensions(value) != 2 || (int64_t)mxGetM(value) != n) {
    REFUSE("%s must be a real double matrix of %lld rows, with NaN for the other points.", name,
           (long long)n);
  }
  const int64_t dim = (int64_t)mxGetN(value);
  const double* given = mxGetPr(value);
  int64_t* points = mxMalloc((size_t)n * sizeof(int64_t));
  double* coordinates = mxMalloc((size_t)(n * dim) * sizeof(double));
  for (int64_t k = 0; k < n; ++k) {
    int placed = 0;
    for (int64_t axis = 0; axis < dim; ++axis) {
      coordinates[positions.count * dim + axis] = given[k + axis * n];
      placed |= !isnan(given[k + axis * n]);
    }
    if (placed) points[positions.count++] = k;
  }
  positions.dim = dim;
  positions.points = points;
  positions.coordinates = coordinates;
  return positions;
}

/* All that the arguments say. `model` may point to `deviations`. */
typedef struct call {
  edmfix_table table, deviations;
  edmfix_options options;
  edmfix_model model;
} call;

static void read_noise(const mxArray* value, call* c) {
  const int is_table = mxIsNumeric(value) && mxGetNumberOfElements(value) > 1;
  c->options.noise = is_table ? EDMFIX_AUTO : read_number(value, "noise", EDMFIX_AUTO);
  c->model.deviations = is_table ? &c->deviations : NULL;
  if (is_table) c->deviations = read_table(value, "noise");
}

static double read_scale(const mxArray* value) {
  static const char* const words[] = {"free", NULL};
  if (mxIsNumeric(value)) return read_number(value, "scale", EDMFIX_AUTO);
  return read_word(value, "scale", words, EDMFIX_AUTO) == 0 ? EDMFIX_FREE : EDMFIX_AUTO;
}

static void read_option(const char* name, const mxArray* value, call* c) {
  static const char* const offsets[] = {"none", "common", "per_point", NULL};
  static const char* const blunders[] = {"any", "long", NULL};
  static const char* const spaces[] = {"flat", "sphere", NULL};
  if (strcmp(name, "squared") == 0) {
    c->options.squared = read_count(value, name, EDMFIX_AUTO, 1);
  } else if (strcmp(name, "noise") == 0) {
    read_noise(value, c);
  } else if (strcmp(name, "noise_per_length") == 0) {
    c->model.noise_per_length = read_number(value, name, 0);
  } else if (strcmp(name, "known") == 0) {
    c->model.known_points = read_positions(value, name, c->table.n);
  } else if (strcmp(name, "near") == 0) {
    c->model.near_points = read_positions(value, name, c->table.n);
  } else if (strcmp(name, "below") == 0) {
    c->model.below = read_real(value, name, HUGE_VAL);
  } else if (strcmp(name, "above") == 0) {
    c->model.above = read_real(value, name, -HUGE_VAL);
  } else if (strcmp(name, "scale") == 0) {
    c->model.scale = read_scale(value);
  } else if (strcmp(name, "offsets") == 0) {
    c->model.offsets = read_word(value, name, offsets, EDMFIX_AUTO);
  } else if (strcmp(name, "blunders") == 0) {
    c->model.blunders = read_word(value, name, blunders, EDMFIX_BLUNDERS_ANY);
  } else if (strcmp(name, "space") == 0) {
    c->model.space = read_word(value, name, spaces, EDMFIX_AUTO);
  } else if (strcmp(name, "radius") == 0) {
    c->model.radius = read_number(value, name, EDMFIX_AUTO);
  } else if (strcmp(name, "labels") == 0) {
    c->model.labels = read_labels(value, c->table.n);
  } else if (strcmp(name, "statistics") == 0) {
    c->model.statistics = read_count(value, name, 0, 1);
  } else if (strcmp(name, "max_errors") == 0) {
    c->options.max_errors = read_count(value, name, EDMFIX_AUTO, INT32_MAX);
  } else if (strcmp(name, "threads") == 0) {
    c->options.threads = read_count(value, name, 0, INT32_MAX);
  } else {
    REFUSE("Unknown option '%s'; 'help edmfix_correct' lists the options.", name);
  }
}

/* Reads d, the method and the options. */
static void read_options(int count, const mxArray* arguments[], call* c) {
  c->options.squared = 1;
  if (count == 0) return;
  c->options.dim = read_count(arguments[0], "d", EDMFIX_AUTO, INT32_MAX);
  int next = 1;
  if (count % 2 == 0) {
    const char* method = read_text(arguments[next++], "The method");
    if (*method != '\0' && strcmp(method, "hard") != 0) c->options.method = method;
  }
  for (; next < count; next += 2) {
    read_option(read_text(arguments[next], "An option's name"), arguments[next + 1], c);
  }
}

static void add_field(mxArray* r, const char* name, mxArray* value) {
  mxSetFieldByNumber(r, 0, mxAddField(r, name), value);
}

/* Adds a field of zeros, and returns them in column order. */
static double* add_matrix(mxArray* r, const char* name, int64_t rows, int64_t columns) {
  mxArray* matrix = mxCreateDoubleMatrix((mwSize)rows, (mwSize)columns, mxREAL);
  add_field(r, name, matrix);
  return mxGetPr(matrix);
}

static double one_based(int64_t index) { return (double)(index + 1); }

static void add_errors(mxArray* r, const edmfix_result* result) {
  static const char* const names[] = {"i", "j", "observed", "corrected", "score", "uncertainty"};
  for (size_t field = 0; field < sizeof names / sizeof *names; ++field) {
    double* out = add_matrix(r, names[field], result->error_count, 1);
    for (int64_t k = 0; k < result->error_count; ++k) {
      const edmfix_error e = result->errors[k];
      const double values[] = {one_based(e.i), one_based(e.j), e.observed,
                               e.corrected,    e.score,        e.uncertainty};
      out[k] = values[field];
    }
  }
}

static void add_pairs(mxArray* r, const char* name, const edmfix_pair* pairs, int64_t rows) {
  double* out = add_matrix(r, name, rows, 2);
  for (int64_t k = 0; k < rows; ++k) {
    out[k] = one_based(pairs[k].i);
    out[k + rows] = one_based(pairs[k].j);
  }
}

static void add_points(mxArray* r, const char* name, const double* rows, int64_t n, int64_t dim) {
  double* out = add_matrix(r, name, n, dim);
  for (int64_t k = 0; k < n; ++k) {
    for (int64_t axis = 0; axis < dim; ++axis) out[k + axis * n] = rows[k * dim + axis];
  }
}

static mxArray* write_readings(const edmfix_adjustment* adjustment) {
  static const char* const names[] = {"i",     "j",          "observed", "fitted",
                                      "sigma", "redundancy", "score",    "detectable"};
  mxArray* readings = mxCreateStructMatrix(1, 1, 0, NULL);
  for (size_t field = 0; field < sizeof names / sizeof *names; ++field) {
    double* out = add_matrix(readings, names[field], adjustment->reading_count, 1);
    for (int64_t k = 0; k < adjustment->reading_count; ++k) {
      const edmfix_reading e = adjustment->readings[k];
      const double values[] = {one_based(e.i), one_based(e.j), e.observed, e.fitted,
                               e.sigma,        e.redundancy,   e.score,    e.detectable};
      out[k] = values[field];
    }
  }
  return readings;
}

static void add_adjustment(mxArray* r, const edmfix_result* result) {
  const edmfix_adjustment* adjustment = edmfix_result_adjustment(result);
  double* out = add_matrix(r, "offsets", result->n, 1);
  for (int64_t k = 0; k < result->n; ++k) out[k] = adjustment->offsets[k];
  add_field(r, "space", mxCreateString(adjustment->space == EDMFIX_SPHERE ? "sphere" : "flat"));
  add_field(r, "radius", mxCreateDoubleScalar(adjustment->radius));
  add_field(r, "scale", mxCreateDoubleScalar(adjustment->scale));
  add_field(r, "headline", mxCreateString(adjustment->headline));
  mxArray* caveats = mxCreateCellMatrix((mwSize)adjustment->caveat_count, 1);
  for (int64_t k = 0; k < adjustment->caveat_count; ++k)
    mxSetCell(caveats, (mwIndex)k, mxCreateString(adjustment->caveats[k]));
  add_field(r, "caveats", caveats);
  add_pairs(r, "suggestions", adjustment->suggestions, adjustment->suggestion_count);
  add_field(r, "readings", write_readings(adjustment));

  const int64_t blocks = adjustment->covariances == NULL ? 0 : result->n;
  const mwSize shape[] = {(mwSize)result->dim, (mwSize)result->dim, (mwSize)blocks};
  mxArray* covariances = mxCreateNumericArray(3, shape, mxDOUBLE_CLASS, mxREAL);
  out = mxGetPr(covariances);
  for (int64_t k = 0; k < blocks * result->dim * result->dim; ++k) {
    out[k] = adjustment->covariances[k];
  }
  add_field(r, "covariances", covariances);

  const int64_t estimated = adjustment->estimates == NULL ? 0 : result->n;
  add_points(r, "estimates", adjustment->estimates, estimated, result->dim);
  add_points(r, "error_bounds", adjustment->error_bounds, estimated, 1);
  add_points(r, "chances", adjustment->chances, adjustment->reading_count, 1);
}

static mxArray* write_result(const edmfix_result* result) {
  const char* first_field = "status";
  mxArray* r = mxCreateStructMatrix(1, 1, 1, &first_field);
  mxSetFieldByNumber(r, 0, 0, mxCreateString(edmfix_status_name(result->status)));
  add_errors(r, result);

  int64_t rows = result->candidate_count;
  double* out = add_matrix(r, "candidates", rows, 5);
  for (int64_t k = 0; k < rows; ++k) {
    const edmfix_candidate c = result->candidates[k];
    const double values[] = {one_based(c.i), one_based(c.j), c.observed, c.low, c.high};
    for (int column = 0; column < 5; ++column) out[k + column * rows] = values[column];
  }

  add_pairs(r, "unchecked", result->unchecked, result->unchecked_count);

  rows = result->faulty_point_count;
  out = add_matrix(r, "faulty_points", rows, 1);
  for (int64_t k = 0; k < rows; ++k) out[k] = one_based(result->faulty_points[k]);

  add_points(r, "points", result->points, result->n, result->dim);

  add_field(r, "dim", mxCreateDoubleScalar((double)result->dim));
  add_field(r, "squared", mxCreateLogicalScalar(result->squared != 0));
  add_field(r, "noise", mxCreateDoubleScalar(result->noise));
  add_field(r, "noise_model", mxCreateString(result->noise_model));
  add_field(r, "method", mxCreateString(result->method));
  add_field(r, "message", mxCreateString(result->message));
  add_adjustment(r, result);
  return r;
}

void mexFunction(int nlhs, mxArray* plhs[], int nrhs, const mxArray* prhs[]) {
  if (nrhs < 1 || nlhs > 1) REFUSE("Use r = edmfix_correct(D, d, method, name, value, ...).");
  call c = {read_table(prhs[0], "D"), {0}, edmfix_default_options(), EDMFIX_DEFAULT_MODEL};
  read_options(nrhs - 1, prhs + 1, &c);

  edmfix_result* result = NULL;
  const int32_t code = edmfix_correct_with(&c.table, &c.options, &c.model, &result);
  if (code != EDMFIX_OK) {
    const int bad_input = code == EDMFIX_BAD_ARGUMENT || code == EDMFIX_BAD_INPUT;
    mexErrMsgIdAndTxt(bad_input ? "edmfix:input" : "edmfix:failed", "%s", edmfix_last_error());
  }
  plhs[0] = write_result(result);
  edmfix_free_result(result);
}
