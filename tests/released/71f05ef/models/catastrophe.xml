<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model substanceUnits="item" extentUnits="item">
    <listOfCompartments>
      <compartment id="habitat" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="n" name="n" compartment="habitat" initialAmount="50" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="B" name="B" value="2" constant="true"/>
      <parameter id="T" name="T" value="1" constant="true"/>
      <parameter id="N" name="N" value="100" constant="true"/>
      <parameter id="onset" name="onset" value="10" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="habitat_1" reversible="false">
        <listOfProducts>
          <speciesReference species="n" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> B </ci>
              <apply>
                <plus/>
                <cn> 1 </cn>
                <apply>
                  <minus/>
                  <apply>
                    <times/>
                    <piecewise>
                      <piece>
                        <cn> 1 </cn>
                        <apply>
                          <geq/>
                          <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                          <ci> onset </ci>
                        </apply>
                      </piece>
                      <otherwise>
                        <cn> 0 </cn>
                      </otherwise>
                    </piecewise>
                    <piecewise>
                      <piece>
                        <cn> 1 </cn>
                        <apply>
                          <lt/>
                          <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                          <apply>
                            <plus/>
                            <ci> onset </ci>
                            <ci> T </ci>
                          </apply>
                        </apply>
                      </piece>
                      <otherwise>
                        <cn> 0 </cn>
                      </otherwise>
                    </piecewise>
                  </apply>
                </apply>
              </apply>
              <ci> n </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="habitat_2" reversible="false">
        <listOfReactants>
          <speciesReference species="n" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <apply>
                <plus/>
                <cn> 1 </cn>
                <apply>
                  <times/>
                  <ci> B </ci>
                  <ci> n </ci>
                  <apply>
                    <divide/>
                    <cn> 1 </cn>
                    <ci> N </ci>
                  </apply>
                </apply>
              </apply>
              <ci> n </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
