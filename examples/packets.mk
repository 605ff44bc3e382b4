PACKET_RESULTS := $(call results,packets-snr.png packets-offset.png packets-radio.png \
  packets-preamble.png packets-spectrum.png packets-taps.png packets-metric.png packets-plateau.png)
RESULTS += $(PACKET_RESULTS)

## Packets received
## The link is ofdm-512-bpsk. The published receiver has a channel filter, Schmidl and Cox's timing,
## a least-squares channel estimate and decision-directed tracking.
packets: $(PACKET_RESULTS)

BPSK := --link ofdm-512-bpsk
BOTH_RECEIVERS := --over filter=filter,no-filter --over method=schmidl-cox,auto \
  --over estimator=ls,auto --over tracking=decisions,auto --together filter,method,estimator,tracking
PACKET_RECEIVER := sync --{filter} --method {method} | ofdm-rx --estimator {estimator} --tracking {tracking}
PLOT_GOOD := plot ber --y good --group method --legend-name Published --legend-name Ours

$(OUT)/packets-snr.csv: packets.mk | $(OUT)
	sdrtool sweep $(BPSK) --seed 1 --min-frame-errors 400 --max-bits 1.6M -o $@ --over snr=3:6:0.5 \
	  $(BOTH_RECEIVERS) \
	  'frame --test {frames} | ofdm-tx | channel --snr {snr} --cfo 300 | $(PACKET_RECEIVER) | ber'

## Our receiver gets half of the packets through at an SNR about 0.3 dB lower.
$(OUT)/packets-snr.png: $(OUT)/packets-snr.csv
	sdrtool $(PLOT_GOOD) --title 'Good packets of 512 bytes' -i $< -o $@

$(OUT)/packets-offset.csv: packets.mk | $(OUT)
	sdrtool sweep $(BPSK) --seed 1 --min-frame-errors 400 --max-bits 1.6M -o $@ --over cfo=0,15k,30k,45k,55k \
	  $(BOTH_RECEIVERS) \
	  'frame --test {frames} | ofdm-tx | channel --snr 4.5 --cfo {cfo} | $(PACKET_RECEIVER) | ber'

## The offset makes no difference to either receiver, until it passes the 50 kHz that sync searches.
$(OUT)/packets-offset.png: $(OUT)/packets-offset.csv
	sdrtool $(PLOT_GOOD) --title 'Good packets at an SNR of 4.5 dB' -i $< -o $@

# The radio runs at four times the link's rate, to save time.
$(OUT)/packets-radio.csv: packets.mk | $(OUT)
	bash on-air.sh "sdrtool sweep $(BPSK) --seed 1 --jobs 1 --min-frame-errors 400 --max-bits 1.6M -o $@ \
	  --over power=-56.5,-56,-55.5 $(BOTH_RECEIVERS) \
	  'frame --test {frames} | ofdm-tx | usrp-duplex --args sim=$@.air --freq 2.45G --rate 2M --rx-gain 25 --power {power} | $(PACKET_RECEIVER) | ber'"

## The same from one radio in loopback, whose noise is at -60 dB. Ours needs a little less power.
$(OUT)/packets-radio.png: $(OUT)/packets-radio.csv
	sdrtool $(PLOT_GOOD) --title 'Good packets on the simulated air' \
	  --xlabel 'Transmit power (dB of full scale)' -i $< -o $@

$(OUT)/packets-air.cf32: packets.mk | $(OUT)
	sdrtool run $(BPSK) 'frame --test 3 --size 20 --id 1 | ofdm-tx --gap 1500 | channel --snr 20 --delay 1500 --seed 1' -o $@

## The preamble's first symbol has only even carriers, so its two halves are alike.
$(OUT)/packets-preamble.png: $(OUT)/packets-air.cf32
	sdrtool slice --start 1500 --samples 640 -i $< \
	  | sdrtool plot time $(BPSK) --shade '256:768=first half' --shade '768:1280=second half' \
	    --ylim -3:3 --size 9x3.6 --title 'The preamble, behind its prefix' -o $@

## The 198 tones fill 195 kHz, with a gap at DC. The channel filter takes out the noise beside them.
$(OUT)/packets-spectrum.png: packets.mk | $(OUT)
	sdrtool run $(BPSK) 'frame --test 30 --id 1 | ofdm-tx | channel --snr 15 --seed 1' -o $(OUT)/packets-long.cf32
	sdrtool sync $(BPSK) --filter -i $(OUT)/packets-long.cf32 \
	  | sdrtool plot spectrum $(BPSK) --fft 2048 --title 'The spectrum' -o $@ \
	    -i $(OUT)/packets-long.cf32 --label Received -i - --label 'After the channel filter'

## The channel filter is a low-pass under a Hamming window, with its cutoff at 1.08 times the
## occupied half-bandwidth.
$(OUT)/packets-taps.png: $(OUT)/packets-air.cf32
	sdrtool sync $(BPSK) --filter --trace taps=$(OUT)/packets-taps.csv -i $< -o /dev/null
	sdrtool plot taps $(BPSK) --title 'The channel filter' -i $(OUT)/packets-taps.csv -o $@

$(OUT)/packets-metric.csv: $(OUT)/packets-air.cf32
	sdrtool sync $(BPSK) --method schmidl-cox --trace metric=$@ -i $< -o /dev/null

## Schmidl and Cox's metric rises at each of three packets. The rings mark its peaks.
$(OUT)/packets-metric.png: $(OUT)/packets-metric.csv
	sdrtool plot trace $(BPSK) --title "Schmidl and Cox's metric" --legend below -i $< -o $@

## Close up, the raw metric has a plateau one prefix long. Smoothing over a prefix makes it a peak,
## which is drawn where the packet starts.
$(OUT)/packets-plateau.png: $(OUT)/packets-metric.csv
	sdrtool plot trace $(BPSK) --xlim 1300:1900 --title "The metric's plateau" -i $< -o $@
