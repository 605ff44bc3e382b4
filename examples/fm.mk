# The FM laboratory experiment: `make fm-tone`.

.PHONY: fm-tone

# 6. A 10 kHz tone in wideband FM at 640 kS/s, and back to a sound card's rate through a band-pass.
FM_FILES := $(addprefix $(OUT)/fm-,air.sigmf-data tone.wav air.png tone.png)
fm-tone: $(FM_FILES)

$(OUT)/fm-air.sigmf-data: fm.mk | $(OUT)
	sdrtool tone --freq 10k --amplitude 0.2 --real --rate 48k | sdrtool fm-mod --rate 640k \
	  | sdrtool channel --rate 640k --snr 30 --seed 1 -o $@

$(OUT)/fm-tone.wav: $(OUT)/fm-air.sigmf-data
	sdrtool fm-demod -i $< --audio-rate 64k \
	  | sdrtool filter --rate 64k --band-pass 8k,12k --real \
	  | sdrtool resample --rate 64k --to 44.1k -o $@

$(OUT)/fm-air.png: $(OUT)/fm-air.sigmf-data
	sdrtool plot spectrum --title 'A 10 kHz tone in wideband FM' -i $< -o $@

$(OUT)/fm-tone.png: $(OUT)/fm-tone.wav
	sdrtool plot spectrum --fft 2048 --title 'The tone, demodulated' -i $< -o $@

TARGETS += $(FM_FILES)
