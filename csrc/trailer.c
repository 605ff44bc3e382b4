enum { FIELDS = 13, MEASUREMENTS = 5 };
#define START_SPLIT 0x1p24 /* This is the largest count that a float holds exactly. */

void sdr_trailer_fields(float magic, float version, const double *measured, const int64_t *periods,
                        size_t count, float *fields)
{
    for (size_t r = 0; r < count; r++, fields += FIELDS) {
        double whole_start = floor(measured[r]);
        double high = floor(whole_start / START_SPLIT);
        fields[0] = magic;
        fields[1] = version;
        fields[2] = (float)((FIELDS + periods[r] + 1) / 2);
        fields[3] = FIELDS;
        fields[4] = (float)high;
        fields[5] = (float)(whole_start - high * START_SPLIT);
        fields[6] = (float)(measured[r] - whole_start);
        for (size_t m = 0; m < MEASUREMENTS; m++)
            fields[7 + m] = (float)measured[(m + 1) * count + r];
        fields[12] = (float)periods[r];
    }
}
