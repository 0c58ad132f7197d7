/* UCB on ACKs, as it would go into a microcontroller: no heap, and no floating point. */
#include <stdint.h>

#define MAX_CHANNELS 64
#define ONE (UINT32_C(1) << 15) /* scores are in fixed point */

struct policy {
    uint32_t channels, total, random;
    uint32_t tries[MAX_CHANNELS], acks[MAX_CHANNELS];
};

const uint32_t policy_bytes = sizeof(struct policy), policy_max_channels = MAX_CHANNELS;

static uint32_t draw(struct policy *p) { /* Marsaglia's xorshift */
    p->random ^= p->random << 13;
    p->random ^= p->random >> 17;
    return p->random ^= p->random << 5;
}

static uint32_t square_root(uint64_t x) {
    uint32_t root = 0;
    for (uint32_t bit = UINT32_C(1) << 17; bit; bit >>= 1)
        if ((uint64_t)(root | bit) * (root | bit) <= x) root |= bit;
    return root;
}

/* ONE * ln t, along a straight line between each two powers of two */
static uint64_t logarithm(uint32_t t) {
    uint32_t place = 0;
    while (t >> place > 1) place++;
    return ((uint64_t)ONE * place + ((uint64_t)ONE * t >> place) - ONE) * 693 / 1000;
}

/* ONE * (mean + sqrt(ln t / 2N)) */
static uint32_t score(const struct policy *p, uint32_t k) {
    if (!p->tries[k]) return UINT32_MAX;
    return (uint64_t)ONE * p->acks[k] / p->tries[k] +
           square_root(ONE / 2 * logarithm(p->total) / p->tries[k]);
}

void policy_start(struct policy *p, uint32_t channels, uint32_t seed) {
    *p = (struct policy){.channels = channels, .random = seed | 1};
}

uint32_t policy_choose(struct policy *p) {
    uint32_t best = 0, best_score = 0, ties = 0;
    for (uint32_t k = 0; k < p->channels; k++) {
        uint32_t own = score(p, k);
        if (own > best_score) best_score = own, ties = 0;
        if (own == best_score && draw(p) % ++ties == 0) best = k; /* or twins would collide */
    }
    return best;
}

void policy_observe(struct policy *p, uint32_t channel, uint32_t acked) {
    p->total++;
    p->tries[channel]++;
    p->acks[channel] += acked;
}
