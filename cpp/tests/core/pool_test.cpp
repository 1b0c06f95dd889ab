#include "core/pool.hpp"

#include <thread>

#include "core/matrix.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

TEST(pooled_vectors_of_every_size_keep_their_values_apart) {
  for (int round = 0; round < 3; ++round) {
    std::vector<Vector> vectors;
    for (std::size_t size = 1; size < 600; ++size)
      vectors.emplace_back(size, static_cast<double>(size));
    for (const Vector& values : vectors)
      CHECK(std::ranges::count(values, static_cast<double>(values.size())) == std::ssize(values));
  }
}

TEST(a_block_outlives_the_thread_that_took_it) {
  Vector kept;
  std::thread([&] {
    const Vector passing(5, 1.0);
    kept = Vector(5, 2.0);
  }).join();
  CHECK(kept == Vector(5, 2.0));
}

}  // namespace
}  // namespace blemo::test
