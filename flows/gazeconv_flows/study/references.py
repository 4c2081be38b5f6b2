"""The works that Methods can cite."""

from collections.abc import Sequence

# By the words with which a paragraph cites each.
REFERENCES = {
    "Achanta et al., 2009": "Achanta, R., Hemami, S., Estrada, F., & Süsstrunk, S. (2009). Frequency-tuned "
    "salient region detection. IEEE Conference on Computer Vision and Pattern Recognition, 1597–1604.",
    "Avgar et al., 2016": "Avgar, T., Potts, J. R., Lewis, M. A., & Boyce, M. S. (2016). Integrated step "
    "selection analysis: Bridging the gap between resource selection and animal movement. Methods in Ecology "
    "and Evolution, 7, 619–630.",
    "Barthelmé et al., 2013": "Barthelmé, S., Trukenbrod, H., Engbert, R., & Wichmann, F. (2013). Modeling "
    "fixation locations using spatial point processes. Journal of Vision, 13(12), 1.",
    "Bell and McCaffrey, 2002": "Bell, R. M., & McCaffrey, D. F. (2002). Bias reduction in standard errors "
    "for linear regression with multi-stage samples. Survey Methodology, 28, 169–181.",
    "Cameron et al., 2011": "Cameron, A. C., Gelbach, J. B., & Miller, D. L. (2011). Robust inference with "
    "multiway clustering. Journal of Business & Economic Statistics, 29, 238–249.",
    "Coeurjolly et al., 2022": "Coeurjolly, J.-F., Cuevas-Pacheco, F., & Descary, M.-H. (2022). A "
    "convolution type model for the intensity of spatial point processes applied to eye-movement data. "
    "Spatial Statistics, 51, 100651.",
    "Hessels et al., 2017": "Hessels, R. S., Niehorster, D. C., Kemner, C., & Hooge, I. T. C. (2017). "
    "Noise-robust fixation detection in eye movement data: Identification by two-means clustering (I2MC). "
    "Behavior Research Methods, 49, 1802–1823.",
    "Holm, 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics, 6, 65–70.",
    "Hou and Zhang, 2007": "Hou, X., & Zhang, L. (2007). Saliency detection: A spectral residual approach. "
    "IEEE Conference on Computer Vision and Pattern Recognition.",
    "Montiel Olea and Plagborg-Møller, 2019": "Montiel Olea, J. L., & Plagborg-Møller, M. (2019). "
    "Simultaneous confidence bands: Theory, implementation, and an application to SVARs. Journal of Applied "
    "Econometrics, 34, 1–17.",
    "Oquab et al., 2024": "Oquab, M., Darcet, T., Moutakanni, T., et al. (2024). DINOv2: Learning robust "
    "visual features without supervision. Transactions on Machine Learning Research.",
    "Searle et al., 1980": "Searle, S. R., Speed, F. M., & Milliken, G. A. (1980). Population marginal means "
    "in the linear model: An alternative to least squares means. The American Statistician, 34, 216–221.",
    "Simes, 1986": "Simes, R. J. (1986). An improved Bonferroni procedure for multiple tests of "
    "significance. Biometrika, 73, 751–754.",
    "Xu et al., 2014": "Xu, J., Jiang, M., Wang, S., Kankanhalli, M. S., & Zhao, Q. (2014). Predicting human "
    "gaze beyond pixels. Journal of Vision, 14(1), 28.",
}


def cited_in(paragraphs: Sequence[str]) -> list[str]:
    return [work for words, work in REFERENCES.items() if any(words in text for text in paragraphs)]
