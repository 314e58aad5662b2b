#include "rows/encode_bytes.hpp"
#include "rows/intake.hpp"
#include "support.hpp"

using namespace robincar;

void moments_by_hand_despite_a_large_mean() {
  const double y[] = {1e9 + 1, 1e9 + 2, 1e9 + 6, 5};
  const float features[] = {2, 0, 4, 0, 3, 0, 9, 0};
  const std::int8_t arm[] = {0, 0, 0, 1};
  CellTable table(1, 2, 1);
  table.add({4, y, {Column(features, 2)}, arm, {}});
  CHECK(table.count(0, 0) == 3 && table.mean(0, 0)[0] == 1e9 + 3 && table.mean(0, 0)[1] == 3);
  CHECK(table.comoment(0, 0)[0] == 14 && table.comoment(0, 0)[1] == 1);
  CHECK(table.comoment(0, 0)[3] == 2 && table.comoment(0, 1)[0] == 0);
}

void parts_merge_into_the_whole() {
  const Trial trial(5000);
  CellTable first(3, 2, 2), second(3, 2, 2);
  first.add(trial.rows(0, 7));
  first.add(trial.rows(7, 0));
  second.add(trial.rows(7, 4993));
  first.merge(second);
  check_same(first, trial.table(), 1e-12);
}

void mapping_the_table_equals_mapping_the_rows() {
  const Trial trial(3000);
  AffineMap map{Matrix(6, 2), {0.5, -1}, Matrix(3, 6)};
  for (std::size_t i = 0; i < 12; ++i) map.slopes.data()[i] = std::sin(static_cast<double>(i));
  for (std::size_t i = 0; i < 18; ++i) map.intercepts.data()[i] = static_cast<double>(i);
  CellTable direct(3, 2, 6);
  direct.add(trial.rows(), map);
  check_same(direct, trial.table().transformed(map), 1e-12);

  AffineMap sum{Matrix(1, 6), std::vector<double>(6, 2.0), Matrix(1, 1)};
  std::fill_n(sum.slopes.data(), 6, 1.0);
  check_same(direct.transformed(sum), trial.table().transformed(compose(map, sum)), 1e-11);
}

void bad_rows_leave_the_table_as_it_was() {
  Trial trial(100);
  CellTable table = trial.table();
  const CellTable before = table;
  trial.x[99] = NAN;
  CHECK(throws<NonFiniteError>([&] { table.add(trial.rows()); }));
  trial.x[99] = 0;
  for (const int code : {-1, 2}) {
    trial.arm[50] = code;
    CHECK_REFUSED(table.add(trial.rows()));
  }
  check_same(table, before, 0);
  CHECK_REFUSED(table.merge(CellTable(2, 2, 2)));
  CHECK_REFUSED(CellTable(std::size_t{1} << 62, 4, 2));
}

void integers_get_ascending_codes() {
  const std::int64_t values[] = {32770, 32760, 32770, 32765};
  std::int16_t codes[4];
  const auto levels = detail::encode_integers(values, 4, codes, {});
  CHECK(levels == std::vector<std::int64_t>({32760, 32765, 32770}));
  CHECK(codes[0] == 2 && codes[1] == 0 && codes[2] == 2 && codes[3] == 1);
  const std::int64_t far[] = {INT64_MIN, INT64_MAX};
  CHECK(!detail::encode_integers(far, 2, codes, {}));
}

void strings_get_codes_in_order_of_appearance() {
  const char* texts[] = {"ab", "abc", "abcde", "abcdefghi", "", "ab", "ab", "abcde"};
  std::int16_t codes[8];
  const auto first = detail::encode_bytes([&](std::size_t i) { return texts[i]; }, 8, codes);
  CHECK(first == std::vector<std::size_t>({0, 1, 2, 3, 4}));
  CHECK(codes[5] == 0 && codes[6] == 0 && codes[7] == 2);
}

int main() {
  strings_get_codes_in_order_of_appearance();
  moments_by_hand_despite_a_large_mean();
  parts_merge_into_the_whole();
  mapping_the_table_equals_mapping_the_rows();
  bad_rows_leave_the_table_as_it_was();
  integers_get_ascending_codes();
}
