<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model substanceUnits="item" extentUnits="item">
    <listOfCompartments>
      <compartment id="habitat" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="beta" name="β" compartment="habitat" initialAmount="20" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="Z" name="Z" compartment="habitat" initialAmount="10" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="lamda" name="λ" value="2" constant="true"/>
      <parameter id="K" name="K" value="30" constant="true"/>
      <parameter id="Food" name="Food" value="1" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="habitat_1" reversible="false">
        <listOfProducts>
          <speciesReference species="beta" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> lamda </ci>
              <ci> beta </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="habitat_2" reversible="false">
        <listOfReactants>
          <speciesReference species="beta" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="Z" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 0.5 </cn>
              <ci> beta </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="habitat_3" reversible="false">
        <listOfReactants>
          <speciesReference species="Z" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="beta" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 0.25 </cn>
              <ci> Z </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="habitat_4" reversible="false">
        <listOfReactants>
          <speciesReference species="beta" stoichiometry="2" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 1 </cn>
              <apply>
                <divide/>
                <cn> 1 </cn>
                <ci> K </ci>
              </apply>
              <ci> beta </ci>
              <apply>
                <plus/>
                <ci> beta </ci>
                <apply>
                  <minus/>
                  <cn> 1 </cn>
                </apply>
              </apply>
              <apply>
                <divide/>
                <cn> 1 </cn>
                <cn> 2 </cn>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="habitat_5" reversible="false">
        <listOfReactants>
          <speciesReference species="beta" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <ci> beta </ci>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
