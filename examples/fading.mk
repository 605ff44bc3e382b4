ECHOES := quarter-sample whole-symbol no-direct-path four-echoes
FADES := rayleigh rician etu-5 etu-70
FADING_RESULTS := $(call results,$(foreach name,$(ECHOES) $(FADES),fading-$(name).png \
  fading-$(name)-stages.png) fading-running-qpsk.png fading-running-16qam.png \
  $(ECHOES:%=fading-%-time.png) $(FADES:%=fading-%-power.png))
RESULTS += $(FADING_RESULTS)

## Echoes and fading
## Frames of QPSK and 16-QAM, 2416 Hz and 20 ppm off, meet the published CMA and LMS equalisers, and
## ours, which has decision feedback. For the same on screen, with controls, run
## sdrtool scope --simulate --open.
fading: $(FADING_RESULTS)

RRC := --link qpsk-rrc
CLOCKS := --cfo 2416 --ppm 20

# Delays are in samples, 4 to a symbol.
PATHS_quarter-sample := --taps 1,0.2 --tap-delays 0,0.25
PATHS_whole-symbol := --taps 1,0.5 --tap-delays 0,4
PATHS_no-direct-path := --taps 0.2,0.08,0.5,0.4 --tap-delays 0.25,3.25,4,6.3
PATHS_four-echoes := --taps 1,0.2,0.08,0.5,0.4 --tap-delays 0,0.25,3.25,4,6.3
PATHS_rayleigh := --profile flat --doppler 70
PATHS_rician := --profile flat --doppler 70 --rice 10
PATHS_etu-5 := --profile etu --doppler 5
PATHS_etu-70 := --profile etu --doppler 70

TITLE_quarter-sample := An echo of 0.2, a quarter of a sample late
TITLE_whole-symbol := An echo of 0.5, a whole symbol late
TITLE_no-direct-path := Four echoes and no direct path
TITLE_four-echoes := A direct path and four echoes
TITLE_rayleigh := Rayleigh fading at 70 Hz
TITLE_rician := Rician fading at 70 Hz, K = 10 dB
TITLE_etu-5 := ETU at 5 Hz
TITLE_etu-70 := ETU at 70 Hz

EBN0S_quarter-sample := 3:9:2
EBN0S_whole-symbol := 6:12:2
EBN0S_no-direct-path := 4:10:2
EBN0S_four-echoes := 6:12:2
EBN0S_rayleigh := 10:25:5
EBN0S_rician := 8:14:2
EBN0S_etu-5 := 10:22:4
EBN0S_etu-70 := 10:22:4

EQUALISERS := --over eq=cma,lms,auto --over scheme=qpsk,16qam
NAMES := --legend-name 'QPSK, CMA' --legend-name 'QPSK, LMS' --legend-name 'QPSK, ours' \
  --legend-name '16-QAM, CMA' --legend-name '16-QAM, LMS' --legend-name '16-QAM, ours'

$(ECHOES:%=$(OUT)/fading-%.csv): $(OUT)/fading-%.csv: fading.mk | $(OUT)
	sdrtool sweep $(RRC) --seed 1 --min-errors 300 --max-bits 1M -o $@ \
	  --over ebn0=$(EBN0S_$*) $(EQUALISERS) \
	  'frame --test {frames} --scheme {scheme} | mod | channel --ebn0 {ebn0} $(CLOCKS) $(PATHS_$*) | sync --eq {eq} | ber'

# A deep fade loses whole frames, which no BER counts, so these curves are of the frame error rate.
# Each point needs hundreds of independent fades, and at 5 Hz those would take a minute of signal.
# A frame is far shorter than such a fade, so there each frame draws a channel of its own instead.
$(OUT)/fading-etu-5.csv: PATHS_etu-5 := --profile etu --block-fading
$(FADES:%=$(OUT)/fading-%.csv): $(OUT)/fading-%.csv: fading.mk | $(OUT)
	sdrtool sweep $(RRC) --seed 1 --min-frame-errors 150 --max-bits 800k -o $@ \
	  --over ebn0=$(EBN0S_$*) $(EQUALISERS) \
	  'frame --test {frames} --size 100 --scheme {scheme} | mod | channel --ebn0 {ebn0} $(CLOCKS) $(PATHS_$*) | sync --eq {eq} | ber'

$(ECHOES:%=$(OUT)/fading-%.png): $(OUT)/fading-%.png: $(OUT)/fading-%.csv
	sdrtool plot ber --no-theory --title '$(TITLE_$*)' --legend beside $(NAMES) -i $< -o $@

$(FADES:%=$(OUT)/fading-%.png): $(OUT)/fading-%.png: $(OUT)/fading-%.csv
	sdrtool plot ber --y fer --title '$(TITLE_$*)' --legend beside $(NAMES) -i $< -o $@

## So short an echo hardly distorts the pulse, and the three equalisers lie close together.
$(OUT)/fading-quarter-sample.png:
## Ours needs about 1 dB less than the linear equalisers, which raise the noise where the echo has
## weakened the signal.
$(OUT)/fading-whole-symbol.png:
## The receiver locks onto the strongest echoes. Ours is again the best, and CMA and LMS are much
## alike.
$(OUT)/fading-no-direct-path.png:
## This is the hardest of the static channels, and the one on which decision feedback gains most.
$(OUT)/fading-four-echoes.png:
## CMA and LMS cannot follow the fades, and level off, 16-QAM far sooner than QPSK. With ours the
## errors keep falling.
$(OUT)/fading-rayleigh.png:
## With a strong direct path the fades are shallow. The equalisers are alike for QPSK, and ours is
## the best for 16-QAM.
$(OUT)/fading-rician.png:
## A frame is far shorter than a fade at 5 Hz, so here each frame draws a channel of its own. The
## errors fall with every equaliser, and fastest with ours.
$(OUT)/fading-etu-5.png:
## The echoes now change within a frame. CMA and LMS hit a floor, and ours, which tracks the
## channel, does not.
$(OUT)/fading-etu-70.png:

# The rest looks inside one run of each channel, which lasts about half a second.
$(OUT)/fading-sent-qpsk.cf32 $(OUT)/fading-sent-16qam.cf32: $(OUT)/fading-sent-%.cf32: fading.mk | $(OUT)
	sdrtool frame $(RRC) --test $(if $(filter qpsk,$*),150,180) --size 100 --id 1 --scheme $* -o $@

SENT := $(OUT)/fading-sent-qpsk.cf32 $(OUT)/fading-sent-16qam.cf32
RUNS := $(ECHOES:%=$(OUT)/fading-%) $(FADES:%=$(OUT)/fading-%)
$(RUNS): $(OUT)/fading-%: $(SENT)
	mkdir -p $@; for scheme in qpsk 16qam; do \
	  snr=$$([ $$scheme = qpsk ] && echo 11 || echo 17); \
	  sdrtool run $(RRC) "mod | channel --snr $$snr $(CLOCKS) $(PATHS_$*) --seed 2" \
	    -i $(OUT)/fading-sent-$$scheme.cf32 -o $@/$$scheme-air.cf32; \
	  sdrtool sync $(RRC) --eq lms -i $@/$$scheme-air.cf32 -o $@/$$scheme-frames.cf32 \
	    --trace timed=$@/$$scheme-timed.cf32 --trace equalised=$@/$$scheme-equalised.cf32 \
	    --trace locked=$@/$$scheme-locked.cf32; \
	done; touch $@

## The first frames, step by step through the receiver with LMS. The colour is the time. The
## SNR is 11 dB for QPSK, and 17 dB for 16-QAM.
$(OUT)/fading-%-stages.png: $(OUT)/fading-%
	sdrtool plot constellation --title '$(TITLE_$*)' --samples 1200 --size 14x5.6 -o $@ \
	  -i $</qpsk-air.cf32 --label 'QPSK after the channel' -i $</qpsk-timed.cf32 --label 'after timing' \
	  -i $</qpsk-equalised.cf32 --label 'after the equaliser' -i $</qpsk-locked.cf32 --label 'after carrier lock' \
	  -i $</16qam-air.cf32 --label '16-QAM after the channel' -i $</16qam-timed.cf32 --label 'after timing' \
	  -i $</16qam-equalised.cf32 --label 'after the equaliser' -i $</16qam-locked.cf32 --label 'after carrier lock'

## Under slow fading the BER jumps at a deep fade, and sinks after it. Under fast fading and static
## echoes it soon settles. A curve begins at its first error, so the mildest channels have none.
$(OUT)/fading-running-%.png: running_ber.py $(RUNS)
	python3 running_ber.py $(OUT)/fading-sent-$*.cf32 $(OUT)/fading-*/$*-frames.cf32 > $(OUT)/fading-running-$*.csv
	sdrtool plot ber --title 'The BER so far: $(if $(filter qpsk,$*),QPSK,16-QAM) with LMS' --xlabel 'Time (ms)' \
	  --group channel --legend beside -i $(OUT)/fading-running-$*.csv -o $@

## Fifty symbols of QPSK, as they are received.
$(OUT)/fading-%-time.png: $(OUT)/fading-%
	sdrtool plot time --start 1500 --samples 200 --size 8x3 --title '$(TITLE_$*)' -i $</qpsk-air.cf32 -o $@

## The received QPSK and its power, which shows the fades. The narrow, regular dips are the gaps
## between frames.
$(OUT)/fading-%-power.png: $(OUT)/fading-%
	sdrtool plot time --size 8x4 --title '$(TITLE_$*)' -i $</qpsk-air.cf32 -o $@
