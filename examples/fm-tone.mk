FM_RESULTS := $(call results,fm-air.png fm-tone.png fm-time.png)
RESULTS += $(FM_RESULTS)

## An FM tone
## One radio sends a 10 kHz tone in wideband FM at 640 kS/s. Another receives it, and makes
## out/fm-tone.wav for a sound card.
fm-tone: $(FM_RESULTS)

$(OUT)/fm-air.cf32: fm-tone.mk | $(OUT)
	sdrtool tone --freq 10k --amplitude 0.2 --real --rate 48k --duration 1.5 \
	  | sdrtool fm-mod --audio-rate 48k --rate 640k -o $(OUT)/fm-sent.cf32
	bash on-air.sh \
	  'sdrtool usrp-tx --args sim=$@.air --freq 2.45G --rate 640k --power -30 --start $$T -i $(OUT)/fm-sent.cf32' \
	  'sdrtool usrp-rx --args sim=$@.air --freq 2.45G --rate 640k --start $$T.25 --duration 1 -o $@'

## The carrier swings by 72 kHz, so its spectrum is lines 10 kHz apart, with Bessel's amplitudes.
$(OUT)/fm-air.png: $(OUT)/fm-air.cf32
	sdrtool plot spectrum --rate 640k --title 'Wideband FM on the simulated air' -i $< -o $@

# fm-demod is the quadrature demodulator, the de-emphasis and the audio filter.
$(OUT)/fm-audio.wav: $(OUT)/fm-air.cf32
	sdrtool fm-demod --rate 640k --emphasis 75us --audio-rate 64k -i $< -o $@

$(OUT)/fm-tone.wav: $(OUT)/fm-audio.wav
	sdrtool filter --band-pass 8k,12k --real -i $< | sdrtool resample --rate 64k --to 44.1k -o $@

## The tone is back at 10 kHz. The band-pass filter leaves only the noise from 8 to 12 kHz.
$(OUT)/fm-tone.png: $(OUT)/fm-audio.wav $(OUT)/fm-tone.wav
	sdrtool plot spectrum --fft 2048 --start 0.1s --samples 35k --title 'The audio' -o $@ \
	  -i $< --label 'Demodulated, at 64 kS/s' -i $(word 2,$^) --label 'Band-passed, at 44.1 kS/s'

## The tone has the amplitude that was sent, 0.2, and a period of 100 µs.
$(OUT)/fm-time.png: $(OUT)/fm-tone.wav
	sdrtool resample --to 441k -i $< | sdrtool slice --start 100k --samples 441 \
	  | sdrtool plot time --rate 441k --title 'A millisecond of the tone' -o $@
