#include "follower/responder.hpp"

#include "follower/search_responder.hpp"

namespace blemo {

std::unique_ptr<Responder> make_responder(const Evaluator& problem) {
  return std::make_unique<SearchResponder>(problem);
}

}  // namespace blemo
