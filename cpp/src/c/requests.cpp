#include "c/handles.hpp"

using namespace robincar;
using namespace robincar::detail;

struct robincar_request {
  Request fields;
};

namespace {

std::string given_text(const char* text, const char* name) { return &given(text, name); }

const Results& named_results(const robincar_result* result) {
  require(given(result, "result").named.has_value(),
          "only the results of robincar_analyze have names");
  return *result->named;
}

}  // namespace

robincar_status robincar_request_create(const char* method, robincar_request** request,
                                        robincar_error* error) {
  return create(request, error, [&] {
    return new robincar_request{Request(endpoint_named(given_text(method, "method")).name)};
  });
}

void robincar_request_free(robincar_request* request) { delete request; }

robincar_status robincar_request_set_text(robincar_request* request, const char* name,
                                          const char* text, robincar_error* error) {
  return guarded(error, [&] {
    given(request, "request").fields.set(given_text(name, "name"), given_text(text, "text"));
  });
}

robincar_status robincar_request_set_number(robincar_request* request, const char* name,
                                            double number, robincar_error* error) {
  return robincar_request_set_numbers(request, name, 1, &number, error);
}

robincar_status robincar_request_set_numbers(robincar_request* request, const char* name,
                                             size_t count, const double* numbers,
                                             robincar_error* error) {
  return guarded(error, [&] {
    given(request, "request")
        .fields.set(given_text(name, "name"), copied(numbers, count, "numbers"));
  });
}

robincar_status robincar_analyze(const robincar_trial* trial, const robincar_request* request,
                                 robincar_result** result, robincar_error* error) {
  return create(result, error, [&] {
    return new_result(analyze(given(trial, "trial").data, given(request, "request").fields));
  });
}

robincar_status robincar_result_array(const robincar_result* result, const char* name,
                                      const double** values, size_t* rows, size_t* columns,
                                      robincar_error* error) {
  return guarded(error, [&] {
    const Matrix& array = named_results(result).array(given_text(name, "name"));
    if (values) *values = array.data();
    if (rows) *rows = array.rows();
    if (columns) *columns = array.cols();
  });
}

robincar_status robincar_result_text(const robincar_result* result, const char* name,
                                     const char** text, robincar_error* error) {
  return guarded(error, [&] {
    given(text, "the place for the text") =
        named_results(result).text(given_text(name, "name")).c_str();
  });
}

const char* robincar_result_name(const robincar_result* result, size_t index, int* is_text) {
  if (!result || !result->named || index >= result->named->names().size()) return nullptr;
  if (is_text) *is_text = index >= result->named->record().arrays.size();
  return result->named->names()[index].c_str();
}
