ANTENNA_RESULTS := $(call results,$(foreach receiver,ideal blind,antennas-diversity-$(receiver).png \
  antennas-streams-$(receiver).png))
RESULTS += $(ANTENNA_RESULTS)

## Several antennas
## Uncoded QPSK over OFDM, with a new Rayleigh path between each pair of antennas for every frame.
## Eb/N0 is that at each receiving antenna.
antennas: $(ANTENNA_RESULTS)

TRUTH_ideal := --truth auto
RECEIVER_ideal := the ideal receiver
RECEIVER_blind := the blind receiver

# Each frame is one fade, so short frames give many fades for few bits.
SHORT_FRAMES := frame --test {frames} --size 60 --fec none
MANY_FADES := --seed 1 --min-frame-errors 250 --max-bits 2M

$(OUT)/antennas-diversity-%.csv: antennas.mk | $(OUT)
	sdrtool sweep $(MANY_FADES) -o $@ --over ebn0=0:10:2.5 --over tx=1,2,1,2 --over rx=1,1,2,2 --together tx,rx \
	  '$(SHORT_FRAMES) | ofdm-tx --tx-antennas {tx} | channel --tx-antennas {tx} --rx-antennas {rx} --block-fading --ebn0 {ebn0} | ofdm-rx --tx-antennas {tx} --rx-antennas {rx} $(TRUTH_$*) | ber'

TWO_STREAMS := --tx-antennas 2 --mimo multiplex
$(OUT)/antennas-streams-%.csv: antennas.mk | $(OUT)
	sdrtool sweep $(MANY_FADES) -o $@ --over ebn0=0:16:4 --over detector=zf,mmse,ml \
	  '$(SHORT_FRAMES) | ofdm-tx $(TWO_STREAMS) | channel --tx-antennas 2 --rx-antennas 2 --block-fading --ebn0 {ebn0} | ofdm-rx $(TWO_STREAMS) --rx-antennas 2 --detector {detector} $(TRUTH_$*) | ber'

ANTENNA_TABLES := $(patsubst %.png,%.csv,$(filter %.png,$(ANTENNA_RESULTS)))
.SECONDARY: $(ANTENNA_TABLES)

$(OUT)/antennas-diversity-ideal.png $(OUT)/antennas-diversity-blind.png: $(OUT)/antennas-diversity-%.png: $(OUT)/antennas-diversity-%.csv
	sdrtool plot ber --title 'Diversity, with $(RECEIVER_$*)' --group tx,rx --ylim 3e-5:0.3 -i $< -o $@ \
	  --legend-name 'One antenna' --legend-name 'Alamouti, 2 × 1' --legend-name 'MRC, 1 × 2' --legend-name 'Alamouti, 2 × 2' \
	  --legend-name Theory --legend-name ''

$(OUT)/antennas-streams-ideal.png $(OUT)/antennas-streams-blind.png: $(OUT)/antennas-streams-%.png: $(OUT)/antennas-streams-%.csv
	sdrtool plot ber --title 'Two streams, 2 × 2, with $(RECEIVER_$*)' -i $< -o $@ \
	  --legend-name 'Zero forcing' --legend-name MMSE --legend-name 'Maximum likelihood'

## Each link lies on its theory, and the slope grows with the number of paths. Alamouti's 2 × 1 is
## 3 dB behind maximum-ratio combining, since its senders share the power.
$(OUT)/antennas-diversity-ideal.png:
## The blind receiver must find each burst and estimate its paths. It misses those in the deepest
## fades, whose errors then go uncounted, so hollow points can lie below their theory.
$(OUT)/antennas-diversity-blind.png:
## Two streams double the rate. Zero forcing lies on the theory of one antenna, MMSE is a little
## better, and only maximum likelihood keeps the diversity of two. Those two have no closed form.
$(OUT)/antennas-streams-ideal.png:
## The blind receiver keeps that order, and stays close to the ideal one.
$(OUT)/antennas-streams-blind.png:
