PYTHON_RESULTS := $(call results,python-apsk.png python-repetition.png python-estimators.png \
  python-dft-spread.png python-dft-papr.png python-clipping.png python-throughput.png \
  notebook-1.png notebook-2.png notebook-3.png)
RESULTS += $(PYTHON_RESULTS)

## Your own algorithms, in Python
## The .py files of this folder, and the notebook first_link.ipynb.
python: $(PYTHON_RESULTS)

APSK := --scheme apsk16.py:POINTS
$(OUT)/python-apsk.csv: python.mk apsk16.py | $(OUT)
	sdrtool sweep --seed 1 --min-errors 400 --max-bits 4M -o $@ --over ebn0=6:12:2 --over points=apsk16.py:POINTS,16qam \
	  'frame --test {frames} --fec none --scheme {points} | ofdm-tx | channel --ebn0 {ebn0} | ofdm-rx $(APSK) | ber $(APSK)'

## A constellation of your own: in white noise, 16-APSK needs a little more Eb/N0 than 16-QAM.
$(OUT)/python-apsk.png: $(OUT)/python-apsk.csv
	sdrtool plot ber --group points --legend-name 16-APSK --legend-name 16-QAM --title '16-APSK over OFDM' -i $< -o $@

$(OUT)/python-repetition.csv: python.mk repetition_code.py | $(OUT)
	sdrtool sweep --seed 1 --min-errors 400 -o $@ --over ebn0=2:8:2 \
	  --over code=repetition_code.py:Repetition,repetition_code.py:MAJORITY \
	  'frame --test {frames} --fec {code} | channel --ebn0 {ebn0} | ber --fec {code}'

## A code of your own: sending each bit three times gains nothing, and a majority vote loses.
$(OUT)/python-repetition.png: $(OUT)/python-repetition.csv
	sdrtool plot ber --legend-name 'Soft decoding' --legend-name 'Majority vote' --title 'A repetition code' -i $< -o $@

$(OUT)/python-estimators.csv: python.mk own_estimator.py lmmse_estimator.py | $(OUT)
	sdrtool sweep --seed 1 --min-errors 2000 --max-bits 2M -o $@ --over ebn0=4:10:2 \
	  --over estimator=ls,own_estimator.py:three_carrier_mean,lmmse_estimator.py:lmmse,auto \
	  'frame --test {frames} --fec none | ofdm-tx | channel --ebn0 {ebn0} --taps 1,0,0.4j | ofdm-rx --estimator {estimator} | ber'

## Estimators of your own: smoothing over the carriers beats least squares, and comes near the
## built-in estimator.
$(OUT)/python-estimators.png: $(OUT)/python-estimators.csv
	sdrtool plot ber --no-theory --ylim 8e-4:5e-2 --title 'Channel estimators, with an echo of 0.4' -i $< -o $@ --legend-name 'Least squares' \
	  --legend-name 'Mean of three carriers' --legend-name LMMSE --legend-name 'Built in'

DFT_SPREAD := --waveform dft_spread_ofdm.py:DftSpreadOfdm
$(OUT)/python-dft-spread.csv: python.mk dft_spread_ofdm.py | $(OUT)
	sdrtool sweep --seed 1 --max-bits 500k -o $@ --over ebn0=2:8:2 --over echo=0,0.5 \
	  'frame --test {frames} --fec none | mod $(DFT_SPREAD) | channel $(DFT_SPREAD) --ebn0 {ebn0} --cfo 3k --taps 1,0,{echo} | sync $(DFT_SPREAD) | ber'

## A waveform of your own: DFT-spread OFDM is near theory in white noise, and an echo costs it about 3 dB.
$(OUT)/python-dft-spread.png: $(OUT)/python-dft-spread.csv
	sdrtool plot ber --legend-name 'No echo' --legend-name 'An echo of 0.5' --title 'DFT-spread OFDM' -i $< -o $@

## Its highest peaks are about 3 dB lower than those of OFDM.
$(OUT)/python-dft-papr.png: python.mk dft_spread_ofdm.py | $(OUT)
	sdrtool plot papr --title 'Peak power' -o $@ \
	  -i <(sdrtool run 'frame --test 100 --id 1 | mod $(DFT_SPREAD)') --label 'DFT-spread OFDM' \
	  -i <(sdrtool run 'frame --test 100 --id 1 | ofdm-tx') --label OFDM

## Clipping OFDM lowers its PAPR, and costs EVM and power in the adjacent channel.
$(OUT)/python-clipping.png: python.mk clipping.py | $(OUT)
	python3 clipping.py > $(@:.png=.csv)
	sdrtool plot trace --xlabel 'Clipping level over the RMS (dB)' --title 'Clipped OFDM' -i $(@:.png=.csv) -o $@

$(OUT)/python-throughput.csv: throughput.py | $(OUT)
	python3 throughput.py > $@

## The best of the constellations and codes stays a few dB from Shannon's limit, until 256-QAM runs
## out.
$(OUT)/python-throughput.png: python.mk $(OUT)/python-throughput.csv
	sdrtool plot ber --y goodput_bits_per_symbol --group link --title 'The most that each SNR carries' \
	  -i $(word 2,$^) -o $@ --legend-name 'The best constellation and code' --legend-name "Shannon's limit"

## The notebook's first link, over an echo. The symbols on the weak subcarriers scatter most.
$(OUT)/notebook-1.png: notebook_figures.py first_link.ipynb | $(OUT)
	python3 notebook_figures.py first_link.ipynb $(OUT)/notebook-

## Its ideal receiver lies on the theory of Rayleigh fading.
$(OUT)/notebook-2.png: $(OUT)/notebook-1.png ;

## A detector of your own: the decoder does far better when it is told which bits to trust.
$(OUT)/notebook-3.png: $(OUT)/notebook-1.png ;
