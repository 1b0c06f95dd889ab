#include "core/random.hpp"
#include "core/shared_row.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

TEST(a_pooled_list_does_what_a_vector_does) {
  Random random;
  Pooled<int> ours;
  std::vector<int> theirs;
  for (int value = 0; value < 5000; ++value) {
    const std::size_t choice = random.below(6);
    const std::size_t count = random.below(random.chance(0.02) ? 3000 : 30);
    const auto place = static_cast<std::ptrdiff_t>(random.below(theirs.size() + 1));
    const auto change = [&](auto& list) {
      if (choice == 0) list.push_back(list.empty() ? value : list.front());
      if (choice == 1) list.resize(count, value);
      if (choice == 2) list.insert(list.begin() + place, count, value);
      if (choice == 3) list.erase(list.begin() + place / 2, list.begin() + place);
      if (choice == 4) erase_if(list, [](int own) { return own % 3 == 0; });
      if (choice == 5) list = std::remove_reference_t<decltype(list)>(list);
    };
    change(ours);
    change(theirs);
    CHECK(std::ranges::equal(ours, theirs));
  }
}

TEST(a_shared_row_is_copied_only_when_it_is_changed) {
  SharedRow row(Vector{1, 2});
  const SharedRow copy = row;
  CHECK(copy.read().data() == row.read().data());
  row.edit()[0] = 3;
  CHECK(copy.read()[0] == 1 && row.read()[0] == 3 && row.read()[1] == 2);
}

}  // namespace
}  // namespace blemo::test
