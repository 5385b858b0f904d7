/* The MEX gateway to the C interface. edmfix_correct.m holds its help text.
 *
 * It uses only the part of the MEX interface that MATLAB and Octave share. An error unwinds to the
 * prompt, which frees what mxMalloc and mxArrayToString gave.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "edmfix/edmfix.h"
#include "mex.h"

#define REFUSE(...) mexErrMsgIdAndTxt("edmfix:input", __VA_ARGS__)

static int32_t number_type(const mxArray* D) {
  if (mxIsComplex(D)) REFUSE("D must be real, not complex.");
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
      REFUSE("D must be double, single, int32 or int64, not %s.", mxGetClassName(D));
      return EDMFIX_FLOAT64;
  }
}

static void list_cells(const mxArray* D, edmfix_table* table) {
  const mwIndex* starts = mxGetJc(D);
  const mwIndex* stored_rows = mxGetIr(D);
  table->layout = EDMFIX_CELLS;
  table->length = (int64_t)starts[table->n];
  if (table->length == 0) REFUSE("The sparse matrix D holds no distances.");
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

static edmfix_table read_table(const mxArray* D) {
  edmfix_table table = {0};
  table.type = number_type(D);
  if (mxGetNumberOfDimensions(D) != 2) REFUSE("D must have two dimensions, not more.");
  if (mxIsEmpty(D)) REFUSE("D is empty.");
  const int64_t rows = (int64_t)mxGetM(D);
  const int64_t columns = (int64_t)mxGetN(D);
  const int is_vector = rows != columns && (rows == 1 || columns == 1) && !mxIsSparse(D);
  if (rows != columns && !is_vector) {
    REFUSE("D must be square, or a vector as from pdist, but it is %lld x %lld.", (long long)rows,
           (long long)columns);
  }

  table.data = mxGetData(D);
  table.n = rows;
  if (mxIsSparse(D)) {
    list_cells(D, &table);
    return table;
  }
  table.length = rows * columns;
  table.layout = is_vector ? EDMFIX_CONDENSED : EDMFIX_COLUMN_MAJOR;
  if (is_vector) {
    table.n = (int64_t)ceil(sqrt(2.0 * (double)table.length));
    if (table.n * (table.n - 1) / 2 != table.length) {
      REFUSE("A vector D must hold n(n-1)/2 distances for some n, but it holds %lld.",
             (long long)table.length);
    }
  }
  return table;
}

/* A number of at least 0, or `otherwise` for []. */
static double read_number(const mxArray* value, const char* name, double otherwise) {
  if (mxIsDouble(value) && mxIsEmpty(value)) return otherwise;
  if (!(mxIsNumeric(value) || mxIsLogical(value)) || mxIsComplex(value) || mxIsSparse(value) ||
      mxGetNumberOfElements(value) != 1) {
    REFUSE("%s must be one real number, or [].", name);
  }
  const double number = mxGetScalar(value);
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

static const char* read_text(const mxArray* value, const char* name) {
  if (!mxIsChar(value) || mxGetM(value) != 1) REFUSE("%s must be a row of characters.", name);
  return mxArrayToString(value);
}

static void read_option(const char* name, const mxArray* value, edmfix_options* options) {
  if (strcmp(name, "squared") == 0) {
    options->squared = read_count(value, name, EDMFIX_AUTO, 1);
  } else if (strcmp(name, "noise") == 0) {
    options->noise = read_number(value, name, EDMFIX_AUTO);
  } else if (strcmp(name, "max_errors") == 0) {
    options->max_errors = read_count(value, name, EDMFIX_AUTO, INT32_MAX);
  } else if (strcmp(name, "threads") == 0) {
    options->threads = read_count(value, name, 0, INT32_MAX);
  } else {
    REFUSE("Unknown option '%s'; the options are squared, noise, max_errors and threads.", name);
  }
}

/* Reads d, the method and the options. */
static edmfix_options read_options(int count, const mxArray* arguments[]) {
  edmfix_options options = edmfix_default_options();
  options.squared = 1;
  if (count == 0) return options;
  options.dim = read_count(arguments[0], "d", EDMFIX_AUTO, INT32_MAX);
  int next = 1;
  if (count % 2 == 0) {
    const char* method = read_text(arguments[next++], "The method");
    if (strcmp(method, "hard") != 0) options.method = method;
  }
  for (; next < count; next += 2) {
    read_option(read_text(arguments[next], "An option's name"), arguments[next + 1], &options);
  }
  return options;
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

  rows = result->unchecked_count;
  out = add_matrix(r, "unchecked", rows, 2);
  for (int64_t k = 0; k < rows; ++k) {
    out[k] = one_based(result->unchecked[k].i);
    out[k + rows] = one_based(result->unchecked[k].j);
  }

  rows = result->faulty_point_count;
  out = add_matrix(r, "faulty_points", rows, 1);
  for (int64_t k = 0; k < rows; ++k) out[k] = one_based(result->faulty_points[k]);

  out = add_matrix(r, "points", result->n, result->dim);
  for (int64_t k = 0; k < result->n; ++k) {
    for (int64_t axis = 0; axis < result->dim; ++axis) {
      out[k + axis * result->n] = result->points[k * result->dim + axis];
    }
  }

  add_field(r, "dim", mxCreateDoubleScalar((double)result->dim));
  add_field(r, "squared", mxCreateLogicalScalar(result->squared != 0));
  add_field(r, "noise", mxCreateDoubleScalar(result->noise));
  add_field(r, "noise_model", mxCreateString(result->noise_model));
  add_field(r, "method", mxCreateString(result->method));
  add_field(r, "message", mxCreateString(result->message));
  return r;
}

void mexFunction(int nlhs, mxArray* plhs[], int nrhs, const mxArray* prhs[]) {
  if (nrhs < 1 || nlhs > 1) REFUSE("Use r = edmfix_correct(D, d, method, name, value, ...).");
  const edmfix_table table = read_table(prhs[0]);
  const edmfix_options options = read_options(nrhs - 1, prhs + 1);

  edmfix_result* result = NULL;
  const int32_t code = edmfix_correct(&table, &options, &result);
  if (code != EDMFIX_OK) {
    const int bad_input = code == EDMFIX_BAD_ARGUMENT || code == EDMFIX_BAD_INPUT;
    mexErrMsgIdAndTxt(bad_input ? "edmfix:input" : "edmfix:failed", "%s", edmfix_last_error());
  }
  plhs[0] = write_result(result);
  edmfix_free_result(result);
}
