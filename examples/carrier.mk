# The single-carrier laboratory experiments: `make dbpsk` and `make fading`.

.PHONY: dbpsk fading

# 3. The BER of differential BPSK, against SNR and carrier offset.
DBPSK_FILES := $(addprefix $(OUT)/dbpsk-,snr.csv offset.csv snr.png offset.png)
dbpsk: $(DBPSK_FILES)

$(OUT)/dbpsk-snr.csv: carrier.mk | $(OUT)
	SDRTOOL_LINK=dbpsk sdrtool sweep --seed 1 --max-bits 2M --over snr=-3:7:1 -o $@ \
	  'frame --test {frames} | mod | channel --snr {snr} --cfo 2k --ppm 20 | sync | ber'

$(OUT)/dbpsk-offset.csv: carrier.mk | $(OUT)
	SDRTOOL_LINK=dbpsk sdrtool sweep --seed 1 --max-bits 1M --over cfo=0:50k:5k -o $@ \
	  'frame --test {frames} | mod | channel --snr 3 --cfo {cfo} --ppm 20 | sync --max-cfo 50k | ber'

$(OUT)/dbpsk-snr.png: PLOT = ber --title 'DBPSK, 2 kHz and 20 ppm off'
$(OUT)/dbpsk-offset.png: PLOT = ber --title 'DBPSK at an SNR of 3 dB'

# 4. QPSK and 16-QAM through echoes and fading, with each equaliser. Delays are in samples.
# `make live`, in the folder above, runs the same experiment on a web page.
FADING_quarter-sample := --taps 1,0.5 --tap-delays 0,0.25
FADING_whole-symbol := --taps 1,0.5 --tap-delays 0,4
FADING_no-direct-path := --taps 0.2,0.08,0.5,0.4 --tap-delays 0.25,3.25,4,6.3
FADING_four-echoes := --taps 1,0.2,0.08,0.5,0.4 --tap-delays 0,0.25,3.25,4,6.3
FADING_rayleigh := --profile flat --doppler 70
FADING_rice := --profile flat --doppler 70 --rice 10
FADING_etu-5 := --profile etu --doppler 5
FADING_etu-70 := --profile etu --doppler 70
FADING_CHANNELS := quarter-sample whole-symbol no-direct-path four-echoes rayleigh rice etu-5 etu-70
FADING_SNRS = $(if $(findstring --taps,$(FADING_$*)),0:15:3,5:25:5)
FADING_CLOCKS := --cfo 2416 --ppm 20
FADING_FILES := $(FADING_CHANNELS:%=$(OUT)/fading-%.csv) $(FADING_CHANNELS:%=$(OUT)/fading-%.png) \
  $(addprefix $(OUT)/fading-,locked.cf32 constellations.png time.png)
fading: $(FADING_FILES)

$(OUT)/fading-%.csv: carrier.mk | $(OUT)
	SDRTOOL_LINK=qpsk-rrc sdrtool sweep --seed 1 --max-bits 300k --over snr=$(FADING_SNRS) \
	  --over scheme=qpsk,16qam --over eq=cma,lms,auto -o $@ \
	  'frame --test {frames} --size 256 --scheme {scheme} | mod | channel --snr {snr} $(FADING_CLOCKS) $(FADING_$*) | sync --eq {eq} | ber'

# The signal after the channel, and the constellations after timing, the equaliser and carrier lock.
$(OUT)/fading-air.cf32: carrier.mk | $(OUT)
	export SDRTOOL_LINK=16qam-rrc; sdrtool frame --test 4 | sdrtool mod \
	  | sdrtool channel --snr 25 $(FADING_CLOCKS) --phase-noise 1 $(FADING_four-echoes) --seed 1 -o $@

$(OUT)/fading-locked.cf32: $(OUT)/fading-air.cf32
	sdrtool sync --link 16qam-rrc --eq lms -i $< -o /dev/null --trace locked=$@ \
	  --trace timed=$(OUT)/fading-timed.cf32 --trace equalised=$(OUT)/fading-equalised.cf32

$(OUT)/fading-%.png: PLOT = ber --title 'Channel: $(*:fading-%=%)'

$(OUT)/fading-constellations.png: $(OUT)/fading-locked.cf32
	sdrtool plot constellation --title '16-QAM through four echoes' -o $@ \
	  -i $(OUT)/fading-air.cf32 --label 'After the channel' \
	  -i $(OUT)/fading-timed.cf32 --label 'After timing' \
	  -i $(OUT)/fading-equalised.cf32 --label 'After the equaliser' \
	  -i $< --label 'After carrier lock'

$(OUT)/fading-time.png: $(OUT)/fading-air.cf32
	sdrtool plot time --start 2000 --samples 400 --title '16-QAM after the channel' -i $< -o $@

TARGETS += $(DBPSK_FILES) $(FADING_FILES)
