void sdr_ofdm_mean_rows(const float *grid, size_t n_bursts, size_t n_rows, size_t width,
                        float *gains)
{
    for (size_t b = 0; b < n_bursts; b++, grid += 2 * n_rows * width, gains += 2 * width)
        for (size_t k = 0; k < 2 * width; k += LANES) {
            vf total = splat(0);
            for (size_t r = 0; r < n_rows; r++)
                total += load(grid + 2 * r * width + k);
            store(gains + k, total * (1 / (float)n_rows));
        }
}

INLINE vf only(vi mask, vf x) { return (vf)(mask & (vi)x); }

INLINE float lane_min(vf x)
{
    for (int half = LANES / 2; half; half /= 2)
        for (int lane = 0; lane < half; lane++)
            x[lane] = x[lane + half] < x[lane] ? x[lane + half] : x[lane];
    return x[0];
}

void sdr_ofdm_survey(const float *gains, const float *noise, const float *frequencies,
                     size_t n_bursts, size_t width, size_t n_carriers, float *facts)
{
    double centre = 0, spread = 0;
    for (size_t c = 0; c < n_carriers; c++)
        centre += frequencies[c] / (double)n_carriers;
    for (size_t c = 0; c < n_carriers; c++)
        spread += (frequencies[c] - centre) * (frequencies[c] - centre) / (double)n_carriers;
    for (size_t b = 0; b < n_bursts; b++, gains += 2 * width, noise += width, facts += 3) {
        vf least = splat(FLT_MAX), power = splat(0), all_noise = splat(0);
        vc total = {splat(0), splat(0)}, moment = total;
        for (size_t c = 0; c < n_carriers; c += LANES) {
            vi used = LANE_INDEX < (int)(n_carriers - c);
            vc gain = load_complex(gains + 2 * c);
            gain = (vc){only(used, gain.re), only(used, gain.im)};
            least = vmin(least, choose(used, cpower(gain) / load(noise + c), least));
            power += cpower(gain), all_noise += only(used, load(noise + c));
            total = cadd(total, gain);
            moment = cadd(moment, cscale(gain, load(frequencies + c) - (float)centre));
        }
        double re = lane_sum(total.re), im = lane_sum(total.im);
        double turn = lane_sum(moment.im) * re - lane_sum(moment.re) * im;
        facts[0] = lane_min(least), facts[1] = lane_sum(power) / lane_sum(all_noise);
        facts[2] = (float)(turn / ((re * re + im * im) * spread + 1e-12));
    }
}

void sdr_ofdm_weigh(const float *gains, size_t gain_rows, const float *noise, size_t n_bursts,
                    size_t width, const int32_t *columns, size_t n_columns, const float *is_listed,
                    float *work, float *snrs, float *sums)
{
    float *row_snrs = work, *changes = work + width; /* of power, from the first row's */
    for (size_t b = 0; b < n_bursts;
         b++, gains += 2 * gain_rows * width, noise += width, sums += 3) {
        for (size_t r = 0; r < gain_rows; r++) {
            for (size_t c = 0; c < width; c += LANES) {
                vf power = cpower(load_complex(gains + 2 * (r * width + c)));
                store(row_snrs + c, power / load(noise + c));
                store(changes + c,
                      r ? load(changes + c) + (power - cpower(load_complex(gains + 2 * c)))
                        : splat(0));
            }
            for (size_t k = 0; k < n_columns; k++)
                *snrs++ = row_snrs[columns[k]];
        }
        vf power = splat(0), all_noise = splat(0), error = splat(0);
        for (size_t c = 0; c < width; c += LANES) {
            vi listed = load(is_listed + c) > 0;
            vf mean = cpower(load_complex(gains + 2 * c)) + load(changes + c) / (float)gain_rows;
            mean = vmax(mean, splat(0));
            power += only(listed, mean), all_noise += only(listed, load(noise + c));
            error += only(listed, load(noise + c) / (mean + 1e-9f));
        }
        sums[0] = lane_sum(power), sums[1] = lane_sum(all_noise), sums[2] = lane_sum(error);
    }
}
