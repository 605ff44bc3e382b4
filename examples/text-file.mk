TEXT_RESULTS := $(call results,text-recording.png text-received.txt text-pilots.png text-symbols.png)
RESULTS += $(TEXT_RESULTS)

## A text file by radio
## The link is ofdm-1024-split. One radio repeats the file. Another, whose crystal is 10 ppm slower,
## records from any moment, and the recording is decoded off line.
text-file: $(TEXT_RESULTS)

SPLIT := --link ofdm-1024-split

# It nearly fills three frames.
$(OUT)/text-sent.txt: text-file.mk | $(OUT)
	seq -f 'Line %03g of the text, by radio.' 440 > $@

# For real radios, give each its own --args and a --gain. On two computers, run a line on each.
# With one radio in loopback, use usrp-duplex, as prefix.mk does.
$(OUT)/text-air.sigmf-data: $(OUT)/text-sent.txt
	sdrtool frame $(SPLIT) --repeat 12 --id 1 -i $< | sdrtool ofdm-tx $(SPLIT) --gap 5000 -o $(OUT)/text-sent.cf32
	bash on-air.sh \
	  'sdrtool usrp-tx $(SPLIT) --args sim=$@.air,ppm=10 --freq 2.45G --power -28 --start $$T -i $(OUT)/text-sent.cf32' \
	  'sdrtool usrp-rx $(SPLIT) --args sim=$@.air --freq 2.45G --start $$T.45 --duration 2 -o $@'

## The first half second of the recording. It begins inside a frame, and shows the link's two bands.
$(OUT)/text-recording.png: $(OUT)/text-air.sigmf-data
	sdrtool plot waterfall --samples 250k --title 'The recording, on the simulated air' -i $< -o $@

$(OUT)/text-published.cf32: $(OUT)/text-air.sigmf-data
	sdrtool sync $(SPLIT) --method xcorr -i $< \
	  | sdrtool ofdm-rx $(SPLIT) --estimator ls --tracking pilots --trace pilots=$(OUT)/text-pilots.csv -o $@

$(OUT)/text-ours.cf32: $(OUT)/text-air.sigmf-data
	sdrtool sync $(SPLIT) --method auto -i $< | sdrtool ofdm-rx $(SPLIT) --estimator auto --tracking auto -o $@

## Both receivers give the whole file back, from its first line.
$(OUT)/text-received.txt: $(OUT)/text-published.cf32 $(OUT)/text-ours.cf32
	for receiver in published ours; do \
	  sdrtool deframe --once -i $(OUT)/text-$$receiver.cf32 -o $(OUT)/text-$$receiver.txt; \
	  cmp $(OUT)/text-$$receiver.txt $(OUT)/text-sent.txt; \
	  echo "$$receiver: the same as was sent"; \
	  sed -n '1,2p;$$p' $(OUT)/text-$$receiver.txt; \
	done > $@

## Each pilot's phase is a ramp, from the offsets that are left. That of the carrier tilts both alike,
## and that of the sample clock parts them.
$(OUT)/text-pilots.png: $(OUT)/text-published.cf32
	sdrtool plot trace --title "The two pilots' phases through one frame" -i $(OUT)/text-pilots.csv -o $@

## The published receiver's symbols scatter more: it divides by one noisy training symbol, and takes
## each symbol's phase from only two pilots.
$(OUT)/text-symbols.png: $(OUT)/text-published.cf32 $(OUT)/text-ours.cf32
	sdrtool plot constellation -i $< --label Published -i $(word 2,$^) --label Ours -o $@
